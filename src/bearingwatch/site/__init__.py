"""The site file and the canonical tables."""
