"""Files as people save them, and output that is written whole or not at all. Internal."""
