"""Leap seconds. A recorder counts through one, so its correction to UTC falls by a second."""

from __future__ import annotations

import numpy as np

from fieldkit.clock.arrays import Array

_FIRST_MONTHS_AFTER = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 1988-01 "
    "1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
LEAPS_S = np.array(_FIRST_MONTHS_AFTER.split(), dtype="datetime64[s]").astype(float)


def leaps_before(utc_s: Array | float) -> Array:
    """How many leap seconds there had been by these times."""
    return np.asarray(np.searchsorted(LEAPS_S, utc_s, side="right"))
