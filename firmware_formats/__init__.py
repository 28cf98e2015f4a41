"""Bytes to recordings: disk images, recorder layouts, OM cassettes and telemetry files."""
