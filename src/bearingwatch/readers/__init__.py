"""One reader a kind of table, on shared parsers for files, numbers and times."""
