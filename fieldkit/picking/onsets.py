"""Every moment in a record at which a wave may begin, with the odds that it is a P or an S.

Weak ones are kept too. Most of those are noise, but one that falls where the other stations expect a wave is not.
"""

from __future__ import annotations

from math import log

import numpy as np

from fieldkit.domain.record import Waveform
from fieldkit.dsp.filters import Floats
from fieldkit.picking.bands import BANDS
from fieldkit.picking.evidence import AFTER_S, BEFORE_S, P, Power, level, power_of, strength, strength_curves
from fieldkit.picking.traces import Flags, prepare
from firmware_formats.jit import kernel

TIME, PHASE, STRENGTH, SCORE, LEVEL = range(5)
"""The columns of a table of onsets: seconds, P or S, strength, the log odds that an onset like this one is that phase
if it comes on time, and the log of the power over noise that follows."""
COLUMNS = 5

LEAST_STRENGTH = 2.5
"""Noise gives one of these every few seconds; keeping weaker ones would find no more events."""
APART_S = 0.12
ODDS_POWER = 1.3
"""In real noise, onsets grow rarer as about this power of their strength."""
JUST_BEFORE_S = 0.4
SUSTAINED_S = 0.8
SUSTAINED_SHARE = 0.35
"""The say of the longer window. A knock is over at once, while an earthquake goes on."""
RESTLESS = 1.5
"""P comes out of quiet: power before it above this many times the noise counts against it."""
MOST_FOR_CODA = 2.0
"""But only so much, for a second earthquake begins in the coda of the first."""
TILT = 0.4
MOST_TILT = 1.5
"""The log odds for each unit of log ratio of horizontal to vertical power, and the ratio at which that stops."""
OVERTAKEN = 0.7
OVERTAKEN_S = 1.5
"""S is the largest wave: the log odds lost for each unit of log power by which something soon after exceeds it."""
CROWDING = 0.7
CROWD_S = (2.0, 20.0)
RIVAL = 0.7
"""A restless site makes its own onsets. An onset loses this share of the log of the number of rivals in that span of
time from it: other bursts whose score is no more than `RIVAL` below its own."""
PIECE_S = 60.0
OVERLAP_S = 5.0
"""A long record is searched in pieces, each against its own noise."""
AFTER_GAP_S = 0.5


@kernel
def tilt(summed: Floats, weights: Floats, start: int, at: int, stop: int) -> float:
    """How much more the horizontals gained than the vertical, as a log ratio; 0 if either is missing."""
    if weights[P, 0] == 0 or weights[P, BANDS] == 0:
        return 0.0
    ratio, kind = 0.0, np.zeros(2 * BANDS)
    for horizontal in range(2):
        for column in range(2 * BANDS):
            kind[column] = weights[1, BANDS + column % BANDS] if column // BANDS == horizontal else 0.0
        gained = max(level(summed, kind, at, stop) / max(level(summed, kind, start, at), 1.0), 1.0)
        ratio += log(gained) if horizontal else -log(gained)
    return min(max(ratio, -MOST_TILT), MOST_TILT)


@kernel
def _describe(summed: Floats, weights: Floats, block_s: float, phase: int, at: int, onset: Floats) -> None:
    """Fill in the score and level of an onset, and cut its strength if it is only a swell within a longer rise."""
    own, near, long = weights[phase], max(round(JUST_BEFORE_S / block_s), 3), max(round(SUSTAINED_S / block_s), 5)
    after = max(round(AFTER_S / block_s), 3)
    sudden, instant = (
        strength(summed, own, at - near, at, at + after),
        strength(summed, own, at - after + 1, at, at + after),
    )
    onset[STRENGTH] = min(onset[STRENGTH], 2 * sudden, 4 * instant)
    sustained = strength(summed, own, at - round(BEFORE_S[phase] / block_s), at, at + long)
    score = (1 - SUSTAINED_SHARE) * log(max(onset[STRENGTH], 0.1)) + SUSTAINED_SHARE * log(1 + sustained)
    score *= ODDS_POWER
    power = max(level(summed, own, at, at + near), 1.0)
    lean = TILT * tilt(summed, weights, at - 2 * near, at, at + near)
    if phase == P:
        restless = level(summed, own, at - long - near // 2, at - near // 2) / RESTLESS
        score -= min(log(max(restless, 1.0)), MOST_FOR_CODA) + max(lean, 0.0)
    else:
        peak = power
        for later in range(at + near // 2, at + round(OVERTAKEN_S / block_s), near // 2):
            peak = max(peak, level(summed, own, later, later + near))
        score += min(lean, 0.0) - OVERTAKEN * log(peak / power)
    onset[SCORE], onset[LEVEL] = score, log(power)


@kernel
def _discount_crowds(onsets: Floats) -> None:
    losses = np.zeros(len(onsets))
    for row in range(len(onsets)):
        rivals, last_s = 0, -np.inf
        for other in range(len(onsets)):
            at_s = onsets[other, TIME]
            apart = CROWD_S[0] < abs(at_s - onsets[row, TIME]) < CROWD_S[1] and at_s - last_s > CROWD_S[0] / 2
            if (
                apart
                and onsets[other, PHASE] == onsets[row, PHASE]
                and onsets[other, SCORE] > onsets[row, SCORE] - RIVAL
            ):
                rivals, last_s = rivals + 1, at_s
        losses[row] = CROWDING * log(max(rivals, 1))
    for row in range(len(onsets)):
        onsets[row, SCORE] -= losses[row]


@kernel
def _peaks(summed: Floats, weights: Floats, block_s: float, curves: Floats, least: float) -> Floats:
    reach, blocks, count = max(round(APART_S / block_s), 1), curves.shape[1], 0
    onsets = np.empty((2 * (blocks // reach + 1), COLUMNS))
    for at in range(blocks):
        for phase in range(2):
            height = curves[phase, at]
            if height < least:
                continue
            highest = True
            for other in range(max(at - reach, 0), min(at + reach + 1, blocks)):
                highest = highest and (
                    curves[phase, other] < height or (curves[phase, other] == height and other >= at)
                )
            if highest:
                onsets[count, TIME], onsets[count, PHASE], onsets[count, STRENGTH] = at * block_s, phase, height
                _describe(summed, weights, block_s, phase, at, onsets[count])
                count += onsets[count, STRENGTH] >= least
    _discount_crowds(onsets[:count])
    return onsets[:count]


def by_gaps(waveform: Waveform, offsets_s: Floats, after_s: float) -> Flags:
    """Which offsets are at the start of a gap, or up to `after_s` past its end: what began within it shows there."""
    near, rate_hz = np.zeros(len(offsets_s), dtype=np.bool_), waveform.record.sampling_rate_hz
    for span in waveform.spans:
        if span.kind != "clipped":
            start_s, stop_s = span.start / rate_hz, span.stop / rate_hz
            ending = (offsets_s > stop_s - AFTER_S) & (offsets_s < stop_s + min(after_s, 2 * (stop_s - start_s)))
            near |= ending | (np.abs(offsets_s - start_s) < APART_S)
    return near


def onsets_in(waveform: Waveform, power: Power, start_s: float, least: float) -> Floats:
    """The onsets in the power of a stretch that begins at offset `start_s`, in order, timed from the record's start."""
    onsets = _peaks(*power, strength_curves(*power), least)
    onsets[:, TIME] += start_s
    return onsets[~by_gaps(waveform, onsets[:, TIME], AFTER_GAP_S)] if waveform.spans else onsets


def find_onsets(waveform: Waveform, band_hz: tuple[float, float]) -> Floats:
    """The onsets of a whole record."""
    duration_s, found = waveform.record.duration_s, [np.empty((0, COLUMNS))]
    pieces = max(round(duration_s / PIECE_S), 1)
    for piece in range(pieces):
        start_s, stop_s = duration_s * piece / pieces, duration_s * (piece + 1) / pieces
        traces = prepare(waveform, start_s - OVERLAP_S, stop_s + OVERLAP_S, band_hz)
        if traces is not None:
            onsets = onsets_in(waveform, power_of(traces), traces.start_s, LEAST_STRENGTH)
            if pieces == 1:
                return onsets
            # Two pieces may time an onset a little differently, so each keeps a margin; a double does no harm.
            found.append(onsets[(onsets[:, TIME] >= start_s - APART_S) & (onsets[:, TIME] < stop_s + APART_S)])
    return np.concatenate(found)
