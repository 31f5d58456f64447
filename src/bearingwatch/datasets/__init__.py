"""The catalog's own dataset classes."""
