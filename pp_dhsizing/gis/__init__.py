"""Reading, repairing and writing GIS layers. Internal."""
