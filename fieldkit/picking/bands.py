"""The bank of causal band-passes through which onsets are sought."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise
from math import pi, tan
from typing import NamedTuple

import numpy as np

from fieldkit.dsp.filters import HIGHEST_CORNER, Floats

BANDS = 4
SAMPLES_PER_CYCLE = 2.5
"""Of the highest frequency wanted. Faster records are averaged down to that for the search, but not for the reading."""
BLOCK_S = 0.04
"""Power is summed over blocks this long. An onset is found to a block, and then read to a sample."""
LEAST_OCTAVES = 1.0
STEEP_FROM_HZ = 5.0
"""A high-pass set above this is meant to shut out something strong, and is made steep."""


class Bank(NamedTuple):
    """The bands for one sampling rate."""

    step: int
    """Samples of the record in one working sample."""
    rate_hz: float
    """The working rate."""
    low_hz: float
    order: int
    """Of the high-pass at `low_hz`."""
    block: int
    """Working samples in a block."""
    resonators: Floats
    """For each band, the gain and the two feedback terms of a two-pole band-pass."""
    widths: Floats
    """For each band, its width times a block's length: half the independent values that a block holds."""

    @property
    def block_s(self) -> float:
        return self.block / self.rate_hz


def _resonator(low: float, high: float) -> tuple[float, float, float]:
    """By the bilinear transform; the corners are shares of the sampling rate."""
    width, centre = tan(pi * high) - tan(pi * low), tan(pi * high) * tan(pi * low)
    scale = 1 + width + centre
    return width / scale, 2 * (centre - 1) / scale, (1 - width + centre) / scale


@lru_cache(maxsize=256)
def bank_for(rate_hz: float, low_hz: float, high_hz: float) -> Bank | None:
    """Bands that widen with frequency, or None if the rate leaves less than an octave above `low_hz`."""
    step = max(int(rate_hz / (SAMPLES_PER_CYCLE * high_hz)), 1)
    working_hz = rate_hz / step
    high_hz = min(high_hz, HIGHEST_CORNER * working_hz)
    if high_hz < low_hz * 2**LEAST_OCTAVES:
        return None
    edges = np.linspace(low_hz**0.5, high_hz**0.5, BANDS + 1) ** 2 / working_hz
    block = max(round(BLOCK_S * working_hz), 1)
    resonators = np.array([_resonator(low, high) for low, high in pairwise(edges)])
    return Bank(step, working_hz, low_hz, 2 if low_hz < STEEP_FROM_HZ else 4, block, resonators, np.diff(edges) * block)
