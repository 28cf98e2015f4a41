"""The steps, as the command line, the terminal UI and Python callers all use them."""
