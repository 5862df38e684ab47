"""Water and gas."""
