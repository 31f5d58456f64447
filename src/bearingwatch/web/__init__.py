"""`bearingwatch serve`: the result pages, with a form for the logbook."""
