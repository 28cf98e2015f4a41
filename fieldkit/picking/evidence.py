"""How strongly the traces say that a wave begins at each moment.

The measure is Maeda's, taken in several bands on the vertical and the horizontals at once: the log likelihood ratio of
a rise in variance against none. It is called strength. Gaussian noise rarely reaches 5.
"""

from __future__ import annotations

from math import log
from typing import NamedTuple

import numpy as np

from fieldkit.dsp.filters import Floats
from fieldkit.picking.bands import BANDS
from fieldkit.picking.traces import SECOND, Flags, Traces
from firmware_formats.jit import kernel

P, S = 0, 1
BEFORE_S = (1.5, 0.6)
"""P is held against the noise. S is also held against a shorter stretch, lest the start of P be in it."""
AFTER_S = 0.2
"""A small earthquake's direct wave lasts about this long."""
LEAST_BEFORE_S = 0.3
LEAST_RISE = 1.5
"""A smaller rise in power adds next to nothing, and is not worth its logarithms."""

WEIGHTS = np.array([[1.0, 1.0, 1.0, 0.6, 0.4, 0.4, 0.4, 0.25], [0.45, 0.3, 0.15, 0.05, 1.5, 1.0, 0.6, 0.25]])
"""For P and S, the say of each band of the vertical and then of the horizontals. Rays arrive steeply, so P shakes the
vertical and S the horizontals; S is the slower motion; and the top band holds most of the knocks of a site."""
_ONE_KIND = np.tile([WEIGHTS[P, :BANDS], WEIGHTS[S, BANDS:]], 2)


class Power(NamedTuple):
    """Power over noise, block by block."""

    summed: Floats
    """The running sum, with a column for each band of the vertical and then of the horizontals."""
    weights: Floats
    """For P and S, what each column adds to the strength for each block. Zero where there is no live channel."""
    block_s: float


@kernel
def band_power(white: Floats, resonators: Floats, block: int, power: Floats) -> None:
    """The four bands run side by side, which costs little more than one."""
    g0, g1, g2, g3 = resonators[0, 0], resonators[1, 0], resonators[2, 0], resonators[3, 0]
    p0, p1, p2, p3 = resonators[0, 1], resonators[1, 1], resonators[2, 1], resonators[3, 1]
    q0, q1, q2, q3 = resonators[0, 2], resonators[1, 2], resonators[2, 2], resonators[3, 2]
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = last = older = 0.0
    for m in range(len(power)):
        e0 = e1 = e2 = e3 = 0.0
        for value in white[m * block : (m + 1) * block]:
            x, older, last = value - older, last, value
            a0, b0 = g0 * x - q0 * b0 - p0 * a0, a0
            a1, b1 = g1 * x - q1 * b1 - p1 * a1, a1
            a2, b2 = g2 * x - q2 * b2 - p2 * a2, a2
            a3, b3 = g3 * x - q3 * b3 - p3 * a3, a3
            e0, e1, e2, e3 = e0 + a0 * a0, e1 + a1 * a1, e2 + a2 * a2, e3 + a3 * a3
        power[m, 0], power[m, 1], power[m, 2], power[m, 3] = e0, e1, e2, e3


@kernel
def _sum_power(
    white: Floats, quiet: Flags, verticals: int, resonators: Floats, block: int, summed: Floats, live: Floats
) -> None:
    """Fill `summed`, and count in `live` the channels behind each of its columns."""
    blocks = len(summed) - 1
    power = np.empty((blocks, BANDS))
    for r in range(len(white)):
        band_power(white[r], resonators, block, power)
        for band in range(BANDS):
            noise, count, column = 0.0, 0, band if r < verticals else BANDS + band
            for s in range(quiet.shape[1]):
                if quiet[r, s]:
                    for m in range(s * SECOND // block, (s + 1) * SECOND // block):
                        noise += power[m, band]
                        count += 1
            if noise > 0:
                live[column] += 1
                for m in range(blocks):
                    summed[m + 1, column] += power[m, band] * (count / noise)
    for m in range(blocks):
        for column in range(2 * BANDS):
            summed[m + 1, column] = summed[m, column] + summed[m + 1, column] / max(live[column], 1.0)


def power_of(traces: Traces) -> Power:
    """The traces through their bank."""
    bank = traces.bank
    summed, live = np.zeros((traces.white.shape[1] // bank.block + 1, 2 * BANDS)), np.zeros(2 * BANDS)
    _sum_power(traces.white, traces.quiet, traces.verticals, bank.resonators, bank.block, summed, live)
    weights = WEIGHTS if live[0] and live[BANDS] else _ONE_KIND
    return Power(summed, weights * (live.reshape(2, BANDS) * bank.widths).ravel(), bank.block_s)


@kernel
def rise(summed: Floats, column: int, start: int, at: int, stop: int) -> float:
    """One column's log likelihood ratio for a rise at block `at`. Nothing counts as quieter than the noise."""
    before = max(summed[at, column] - summed[start, column], at - start)
    after = summed[stop, column] - summed[at, column]
    if after * (at - start) < LEAST_RISE * before * (stop - at):
        return 0.0
    pooled = (before + after) / (stop - start)
    return (at - start) * log(pooled * (at - start) / before) + (stop - at) * log(pooled * (stop - at) / after)


@kernel
def strength(summed: Floats, weights: Floats, start: int, at: int, stop: int) -> float:
    """Of a rise at block `at`, given one phase's weights."""
    total = 0.0
    for column in range(2 * BANDS):
        total += weights[column] * rise(summed, column, max(start, 0), at, min(stop, len(summed) - 1))
    return total


@kernel
def level(summed: Floats, weights: Floats, start: int, stop: int) -> float:
    """The weighted mean power over noise of these blocks; 1 if there are none."""
    start, stop = max(start, 0), min(stop, len(summed) - 1)
    total = weight = 0.0
    if stop <= start:
        return 1.0
    for column in range(len(weights)):
        total += weights[column] * (summed[stop, column] - summed[start, column])
        weight += weights[column]
    return total / weight / (stop - start) if weight > 0 else 1.0


@kernel
def strength_curves(summed: Floats, weights: Floats, block_s: float) -> Floats:
    """For P and S, the strength of a rise at every block."""
    curves = np.zeros((2, len(summed)))
    after = max(round(AFTER_S / block_s), 3)
    long, short = max(round(BEFORE_S[P] / block_s), 5), max(round(BEFORE_S[S] / block_s), 5)
    for at in range(max(round(LEAST_BEFORE_S / block_s), 1), len(summed) - after):
        out_of_quiet = out_of_coda = 0.0
        for column in range(2 * BANDS):
            if summed[at + after, column] - summed[at, column] >= LEAST_RISE * after:
                gain = rise(summed, column, max(at - long, 0), at, at + after)
                curves[P, at] += weights[P, column] * gain
                out_of_quiet += weights[S, column] * gain
                out_of_coda += weights[S, column] * rise(summed, column, max(at - short, 0), at, at + after)
        curves[S, at] = max(out_of_quiet, out_of_coda)
    return curves
