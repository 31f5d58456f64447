"""Files that are whole or absent, whenever a run is stopped."""
