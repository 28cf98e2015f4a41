"""From an onset found to a block, to its sample, its uncertainty and its first motion."""

from __future__ import annotations

from math import exp, hypot, log, sqrt
from typing import NamedTuple

import numpy as np

from fieldkit.domain.pick import Polarity
from fieldkit.domain.record import Waveform
from fieldkit.dsp.filters import Floats, butterworth, run_sections
from fieldkit.picking.aic import EDGE, add_aic
from fieldkit.picking.bands import BANDS
from fieldkit.picking.evidence import Power, S, band_power
from fieldkit.picking.traces import Traces, raw_rows
from firmware_formats.jit import kernel

BEFORE, AFTER = (80, 40), (22, 28)
"""For P and S, the working samples that the AIC sees on each side of the rough time. P is the first rise out of the
noise, however small. S is the step from the coda just before it up to its own first crest, where its window ends."""
CREST = 10
"""The samples over which power is averaged to find that crest."""
EARLIER = 45
ROUGH = 15
"""How far back the reading may move the rough time, and one sigma of how far that is off."""
FOCUS = np.array([[1, 1, 1, 1, 0.1, 0.1, 0.1, 0.1], [0.01, 0.01, 0.01, 0.01, 1, 0.7, 0.1, 0.01]])
"""Times the weights of the search. Any motion may show that a wave has come, but its time is read where it is purest:
S turns partly into P under a station, and that runs ahead of it, on the vertical and at high frequencies."""
FAINTEST = 1e-3
"""Power under this share of the wave's is taken for silence: a digitiser's filter rings ahead of a sharp onset."""
SETTLE = 30
LEAST_SIGMA_S = (0.012, 0.022)
"""For P and S: what a reading misses however sharp the onset, since no wave starts at full size."""
SIGMA_AT_UNIT_RISE_S = (0.06, 0.12)
"""And what it misses when the wave is no larger than what came before; this part falls as the wave stands out."""
RAW_BEFORE_S, RAW_SETTLE_S = 0.6, 1.0
POLISH_S = 0.04
CLEAR_SWING, FAINT_SWING = 5.0, 2.0
"""A swing of the first many times the noise's rms gives the direction, unless one of the second went the other way
just before it. With less, the first swing is too often lost in the noise and the second taken for it."""
FIRST_SWING_S = 0.08


class Timing(NamedTuple):
    """A reading."""

    offset_s: float
    sigma_s: float
    channel: str
    rise: float
    """Power after over power before, in the bands that carry the wave."""


@kernel
def _pooled(
    white: Floats, verticals: int, resonators: Floats, weights: Floats, at: int, pooled: Floats
) -> tuple[float, int]:
    """Fill `pooled` with the power in the last columns of `white`, each band and row counting by how much it rises.

    `at` counts from the first of those columns. Returns the independent values in one sample, and the best row.
    """
    n, power = len(pooled), np.empty((white.shape[1], BANDS))
    skip, total, squares, best, most = white.shape[1] - n, 0.0, 0.0, 0, -1.0
    for r in range(len(white)):
        band_power(white[r], resonators, 1, power)
        say = 0.0
        for band in range(BANDS):
            before = after = 0.0
            for i in range(at - EDGE):
                before += power[skip + i, band] / (at - EDGE)
            for i in range(at, n):
                after += power[skip + i, band] / (n - at)
            before = max(before, 1e-12 * after)
            if after > before:
                weight = weights[band if r < verticals else BANDS + band] * (after / before - 1)
                for i in range(n):
                    pooled[i] += weight * power[skip + i, band] / before
                say, squares = say + weight, squares + weight * weight / resonators[band, 0]
        total += say
        if say > most:
            best, most = r, say
    return (total * total / squares / 2 if total > 0 else 0.0), best


@kernel
def _split(pooled: Floats, freedom: float, at: int) -> tuple[int, float, float]:
    """The median and spread of the odds of a rise at each sample near `at`, and the size of that rise."""
    n, summed = len(pooled), np.zeros(len(pooled) + 1)
    first, last = max(at - EARLIER, EDGE + 1), n - EDGE - 1
    for i in range(n):
        summed[i + 1] = summed[i] + pooled[i]
    odds, most, floor = np.zeros(n), -np.inf, FAINTEST * (summed[n] - summed[last]) / (n - last)
    for k in range(first, last):
        before, after = summed[k] / k + floor, (summed[n] - summed[k]) / (n - k) + floor
        if after > before:
            odds[k] = freedom * (n * log(summed[n] / n + floor) - k * log(before) - (n - k) * log(after))
        odds[k] -= ((k - at) / ROUGH) ** 2 / 2
        most = max(most, odds[k])
    total = running = spread = 0.0
    for k in range(first, last):
        odds[k] = exp(odds[k] - most)
        total += odds[k]
    median = first
    while running + odds[median] < total / 2:
        running, median = running + odds[median], median + 1
    for k in range(first, last):
        spread += odds[k] / total * (k - median) ** 2
    return (
        median,
        sqrt(spread),
        (summed[n] - summed[median]) / (n - median) / (summed[median] / median + floor + 1e-300),
    )


@kernel
def _favour_level_motion(white: Floats, pooled: Floats) -> None:
    """A polarisation filter: weigh each sample's power by the square of the horizontals' share of the motion."""
    skip = white.shape[1] - len(pooled)
    for i in range(len(pooled)):
        upright = level = 0.0
        for j in range(max(skip + i - CREST // 2 + 1, 0), min(skip + i + CREST // 2, white.shape[1])):
            upright += white[0, j] ** 2
            for r in range(1, len(white)):
                level += white[r, j] ** 2 / (len(white) - 1)
        pooled[i] *= (level / (level + upright)) ** 2 if level > 0 else 1.0


@kernel
def _past_crest(pooled: Floats, at: int) -> int:
    """The end of the `CREST` samples with the most power, of those that begin near `at` or later."""
    best, most = len(pooled), 0.0
    for stop in range(min(at + CREST, len(pooled)), len(pooled) - EDGE + 1):
        total = 0.0
        for i in range(max(stop - CREST, 0), stop):
            total += pooled[i]
        if total > most:
            best, most = stop + EDGE, total
    return best


def time_onset(traces: Traces, power: Power, phase: int, rough_s: float, after_s: float = -np.inf) -> Timing | None:
    """The reading of an onset near an offset, looking no further back than `after_s`; None if nothing rises there."""
    rate_hz, columns = traces.bank.rate_hz, traces.white.shape[1]
    at = round((rough_s - traces.start_s) * rate_hz)
    start = max(at - BEFORE[phase], round(min(max(after_s - traces.start_s, 0) * rate_hz, at - 4 * EDGE)), 0)
    stop = min(at + AFTER[phase], columns)
    if min(at - start, stop - at) < 3 * EDGE:
        return None
    pooled, white = np.zeros(stop - start), np.ascontiguousarray(traces.white[:, max(start - SETTLE, 0) : stop])
    weights, at = power.weights[phase] * FOCUS[phase], at - start
    freedom, row = _pooled(white, traces.verticals, traces.bank.resonators, weights, at, pooled)
    if not freedom > 0:
        return None
    if phase == S:
        if traces.verticals and len(white) > 2:  # One horizontal alone may lie across the motion of S.
            _favour_level_motion(white, pooled)
        pooled = pooled[: _past_crest(pooled, at)]
    sample, spread, rise = _split(pooled, freedom, at)
    sigma_s = hypot(
        LEAST_SIGMA_S[phase], SIGMA_AT_UNIT_RISE_S[phase] / sqrt(max(rise, 1)), hypot(spread, 0.4) / rate_hz
    )
    return Timing(traces.start_s + (start + sample) / rate_hz, sigma_s, traces.letters[row], rise)


@kernel
def _first_motion(trace: Floats, sections: Floats, quiet: int, at: int, reach: int, swing: int) -> tuple[int, int]:
    """On the trace as recorded: the sample of the onset within `reach` of `at`, and the sign of its first swing.

    The noise is taken from sample `quiet` on. If the swing is not clear, the sign is 0 and the sample stays.
    """
    run_sections(sections, trace)
    noise = 0.0
    for i in range(quiet, at - reach):
        noise += trace[i] * trace[i] / (at - reach - quiet)
    for i in range(at, at + swing):
        noise = max(noise, FAINTEST * trace[i] * trace[i] / CLEAR_SWING)
    noise, clear = sqrt(noise), -1
    for i in range(at + swing - 1, at - reach - 1, -1):
        if abs(trace[i]) > CLEAR_SWING * noise:
            clear = i
    if not clear >= 0:
        return at, 0
    sign, curve = (1 if trace[clear] > 0 else -1), np.zeros(at + swing - quiet)
    add_aic(trace[quiet : at + swing], 1.0, curve)
    onset = at - reach
    for i in range(at - reach, min(at + reach, clear) + 1):
        if curve[i - quiet] < curve[onset - quiet]:
            onset = i
    for i in range(min(onset, at), clear):
        if sign * trace[i] < -FAINT_SWING * noise:
            return onset, 0
    return onset, sign


def _whitened_sign(traces: Traces, offset_s: float) -> int:
    """Under hum or surf. A prediction-error filter passes the first sample of a wave unchanged, and so its sign."""
    rate_hz = traces.bank.rate_hz
    at, reach, swing = round((offset_s - traces.start_s) * rate_hz), EDGE, 2 * EDGE
    if at < BEFORE[0] or at + swing > traces.white.shape[1]:
        return 0
    trace = traces.white[0, at - BEFORE[0] : at + swing].copy()
    return _first_motion(trace, butterworth(rate_hz, None, None), 0, BEFORE[0], reach, swing)[1]


def first_motion(
    waveform: Waveform, offset_s: float, low_hz: float, traces: Traces | None = None
) -> tuple[float, Polarity]:
    """A P read again on the vertical at the record's own rate, where it is clear enough for that, and its polarity."""
    rate_hz = waveform.record.sampling_rate_hz
    if "Z" not in waveform.record.channels:
        return offset_s, ""
    at, reach = round(offset_s * rate_hz), max(round(POLISH_S * rate_hz), 1)
    swing = max(round(FIRST_SWING_S * rate_hz), 2 * EDGE)
    quiet = max(at - max(round(RAW_BEFORE_S * rate_hz), 30), 0)
    start = max(quiet - round(RAW_SETTLE_S * rate_hz), 0)
    if at - reach - quiet < 4 * EDGE or at + swing > waveform.record.frames:
        return offset_s, "X"
    trace, sections = raw_rows(waveform, "Z", start, at + swing)[0], butterworth(rate_hz, low_hz / 2, None, 2)
    onset, sign = _first_motion(trace, sections, quiet - start, at - start, reach, swing)
    if start + onset != at:
        offset_s = (start + onset) / rate_hz
    if not sign and traces and traces.verticals:
        sign = _whitened_sign(traces, offset_s)
    return offset_s, "X" if not sign else "U" if sign > 0 else "D"
