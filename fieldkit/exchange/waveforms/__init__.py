"""Waveforms with corrected times, in the formats of other programs."""
