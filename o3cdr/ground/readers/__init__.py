"""One module a format. Modules whose names start with `_` hold what readers share."""
