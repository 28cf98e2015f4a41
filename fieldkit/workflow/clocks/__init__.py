"""Correcting clocks: from the radio and the log, from the earthquakes, and by hand."""
