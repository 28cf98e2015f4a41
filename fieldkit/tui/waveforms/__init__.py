"""The waveform screen: picking and locating one event."""
