"""The terminal UI. Screens draw and take keys; the workflow does the seismology."""
