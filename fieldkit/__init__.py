"""From the floppies and cassettes of a temporary seismic network to a located catalogue."""

__version__ = "1.0.0"
