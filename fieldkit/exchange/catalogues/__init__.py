"""Other programs' picks and catalogues."""
