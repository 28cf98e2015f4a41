"""Finding events in continuous data: triggers, their coincidence, and the test against candidate sources."""
