"""OM-type cassettes: time code on one track, and the channels one after another on the other.

capture (where the records are) -> carrier (demodulation) -> passes (which channel, which moment) -> irig (the time)
-> record (samples and damage) -> reader. The writer makes captures for tests and samples.
"""
