"""How much each onset is to be believed, given the time that all the other picks predict for it."""

from __future__ import annotations

from math import exp, log, sqrt

import numpy as np

from fieldkit.association.fit import (
    AT,
    CHOSEN,
    EXPECTED,
    LEAST_LAG_S,
    ODDS,
    SIGMA,
    SLOPES,
    SLOT,
    USUAL_SIGMA_S,
    WEIGHT,
    covariance,
    penalty,
)
from fieldkit.dsp.filters import Floats
from firmware_formats.jit import kernel

ROW, EARNED, DOUBT = range(3)
"""The columns of a table of verdicts: a slot's best offer (or -1), what it earns, and the rms distance in seconds from
it to where the wave may be instead, each place counting by its odds."""
MOST_LEVERAGE = 0.75
"""Where the fit hangs on one pick, its absence is too large a change for the slopes to predict."""
WIDTHS = (0.5, 2.5)
"""A window is credited with being no narrower, and charged with being no wider, than these times the usual."""
NEGLIGIBLE_ODDS = -5.0


@kernel
def _unbiased(offers: Floats, slot: Floats, matrix: Floats) -> tuple[float, float]:
    """The time and sigma that the fit would have given this slot without its own pick."""
    variance, expected = 0.0, slot[EXPECTED]
    for i in range(4):
        for j in range(4):
            variance += slot[SLOPES + i] * matrix[i, j] * slot[SLOPES + j]
    leverage = min(variance * slot[WEIGHT], MOST_LEVERAGE)
    if slot[CHOSEN] >= 0:
        expected -= (offers[int(slot[CHOSEN]), AT] - expected) * leverage / (1 - leverage)
    return expected, sqrt(slot[SIGMA] ** 2 + variance / (1 - leverage))


@kernel
def weigh(offers: Floats, slots: Floats, depth_km: float, verdicts: Floats) -> None:
    """Fill in a verdict for each slot of a fit."""
    matrix, earnings = np.empty((4, 4)), np.empty(len(offers))
    covariance(slots, depth_km, matrix)
    for s in range(len(slots)):
        expected, sigma = _unbiased(offers, slots[s], matrix)
        middle, width = (slots[s, EXPECTED] + slots[s ^ 1, EXPECTED]) / 2, sigma / USUAL_SIGMA_S
        best, most, charge = -1, -np.inf, log(min(max(width, WIDTHS[0]), WIDTHS[1]))
        for row in range(len(offers)):
            earnings[row] = -np.inf
            if offers[row, SLOT] == s and (offers[row, AT] - middle) * (1 if s & 1 else -1) > LEAST_LAG_S:
                earnings[row] = offers[row, ODDS] - penalty((offers[row, AT] - expected) / sigma) - charge
                if earnings[row] > most:
                    best, most = row, earnings[row]
        total, squares = 1.0, 0.0
        if best >= 0:
            squares = (offers[best, AT] - expected) ** 2 + sigma * sigma  # The wave may be hidden in the noise.
            for row in range(len(offers)):
                if earnings[row] > NEGLIGIBLE_ODDS:
                    total += exp(earnings[row])
                    squares += exp(earnings[row]) * (offers[row, AT] - offers[best, AT]) ** 2
        verdicts[s, ROW], verdicts[s, EARNED], verdicts[s, DOUBT] = best, most, sqrt(squares / total)
