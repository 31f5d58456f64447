"""How many bearings a site should expect to replace in the coming years."""
