"""Grouping the onsets of several stations into events."""
