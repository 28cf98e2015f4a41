"""Drawing in character cells and Braille dots."""
