"""From statuses to the files, the page and the messages."""
