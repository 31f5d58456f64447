"""Judge each day of each bearing by what was learned before it. Arrays go in and statuses come out."""
