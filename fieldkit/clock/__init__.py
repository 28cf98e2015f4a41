"""From radio traces, logged checks and earthquakes to a correction for every record.

stacking -> pulse, onset, receivers (the mark within the second) -> tracking (unwrapping, resets) -> decoding, seconds
(whole seconds) -> drift (the smooth curve) -> solve (one run of a clock) -> station (all its runs).
"""
