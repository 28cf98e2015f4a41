"""Tables as people type them, and other programs' catalogues and waveforms."""
