"""The one path that tunes, selects and gates the models of any task."""
