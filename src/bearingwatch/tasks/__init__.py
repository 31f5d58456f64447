"""Each task's data, splits and measures."""
