"""What the long-wave JJY station sends."""

from __future__ import annotations

import numpy as np

from fieldkit.clock.arrays import Array
from firmware_formats.base import JST_OFFSET_S

MARKER, ONE, ZERO, ANY = range(4)
"""ANY stands for the seconds of the call sign and the outage notices."""


def frames(minutes: Array) -> Array:
    """The 60 symbols of each of these minutes, counted from 1970 UTC."""
    local = minutes + JST_OFFSET_S // 60
    days = (local // 1440).astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    minute, hour, day, year = local % 60, local // 60 % 24, (days - years).astype(int) + 1, years.astype(int) + 1970
    digits = (  # The second of the highest bit, the bits, and the value.
        (1, 3, minute // 10),
        (5, 4, minute % 10),
        (12, 2, hour // 10),
        (15, 4, hour % 10),
        (22, 2, day // 100),
        (25, 4, day // 10 % 10),
        (30, 4, day % 10),
        (41, 4, year // 10 % 10),
        (45, 4, year % 10),
        (50, 3, (local // 1440 + 4) % 7),
    )
    bits = np.zeros((len(minutes), 60), dtype=np.int8)
    for first, count, value in digits:
        bits[:, first : first + count] = value[:, None] >> np.arange(count)[::-1] & 1
    bits[:, 36], bits[:, 37] = bits[:, 12:19].sum(axis=1) % 2, bits[:, 1:9].sum(axis=1) % 2
    symbols = ZERO - bits
    symbols[minute % 30 == 15, 40:56] = ANY
    symbols[:, 9::10] = symbols[:, 0] = MARKER
    return np.asarray(symbols)


def symbols_from(seconds: Array, count: int) -> Array:
    """The `count` symbols (up to 60) sent from each of these seconds on, along a new last axis."""
    minutes, which = np.unique(seconds // 60, return_inverse=True)
    strips = np.hstack([frames(minutes), frames(minutes + 1)])
    windows = np.lib.stride_tricks.sliding_window_view(strips, count, axis=1)
    return np.asarray(windows[which.reshape(seconds.shape), seconds % 60])
