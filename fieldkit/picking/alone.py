"""Reading one station without the others: where there is no source to predict its times, or no clock to trust."""

from __future__ import annotations

from math import hypot, isfinite, log

import numpy as np

from fieldkit.dsp.filters import Floats
from fieldkit.picking.coda import s_by_prediction
from fieldkit.picking.ear import Ear, Reading
from fieldkit.picking.evidence import P, S, level, strength
from fieldkit.picking.onsets import LEAST_STRENGTH, PHASE, SCORE, STRENGTH, TIME, by_gaps, onsets_in, tilt
from fieldkit.picking.pairs import LAG_S
from fieldkit.picking.timing import first_motion, time_onset
from firmware_formats.jit import kernel

SECOND_OPINION_S = 0.05
"""An S less certain than this, or one read alone, is also read by prediction, and put halfway between the two."""
NEAR_STRENGTH = 4.0
"""What an onset needs when only a person's pointing, or the other phase, speaks for it."""
AFTER_P_S = 0.08
"""S is read against what follows P by this much."""
S_BEFORE_S, S_TRAIN_S, S_FRONT_S = 1.5, 1.0, 0.2
"""With no predicted time, S is the place where a long train begins with a sharp front."""
S_STRENGTH = 5.0
LOUDNESS, TILT = 0.3, 0.3
"""The say of a train's power and of its leaning to the horizontals, beside the log of its strength."""
LATENESS = 0.15
"""The merit lost for each unit of log S-P: near sources are the commoner, and a late burst may be something else."""
RIVAL_S = 0.3
RIVAL_POWER = 3.0
"""Another place further off than `RIVAL_S` has odds of this power of its merit's ratio to the best."""
MOST_DOUBT_S = 0.3


def read_at(ear: Ear, phase: int, rough_s: float, method: str, after_s: float = -np.inf) -> Reading | None:
    """The reading of an onset whose rough time is known."""
    timing = time_onset(ear.traces, ear.power, phase, rough_s, after_s)
    if timing is None:
        return None
    reading = Reading(ear.waveform, phase, timing.offset_s, timing.sigma_s, timing.channel, method)
    if phase == P:
        reading.offset_s, reading.polarity = first_motion(
            ear.waveform, timing.offset_s, ear.traces.bank.low_hz, ear.traces
        )
        if reading.polarity in ("U", "D"):
            reading.channel = "Z"
    elif isfinite(after_s) and (method == "alone" or timing.sigma_s > SECOND_OPINION_S):
        second_s = s_by_prediction(ear, reading.offset_s, after_s)
        half_s = 0.0 if second_s is None else (second_s - reading.offset_s) / 2
        reading.offset_s, reading.sigma_s = reading.offset_s + half_s, hypot(reading.sigma_s, half_s)
    return reading


def read_near(ear: Ear, phase: int, at_s: float, reach_s: float, method: str) -> Reading | None:
    """The likeliest onset within reach of an offset, if there is one."""
    onsets = onsets_in(ear.waveform, ear.power, ear.traces.start_s, LEAST_STRENGTH)
    away = (onsets[:, TIME] - at_s) / (reach_s + ear.power.block_s)
    fit = (onsets[:, PHASE] == phase) & (np.abs(away) <= 1) & (onsets[:, STRENGTH] >= NEAR_STRENGTH)
    if not fit.any():
        return None
    return read_at(ear, phase, float(onsets[fit, TIME][(onsets[:, SCORE] - away**2)[fit].argmax()]), method)


@kernel
def _s_merits(
    summed: Floats, weights: Floats, block_s: float, p: int, first: int, merits: Floats, strengths: Floats
) -> None:
    """For each block from `first` on: how much it looks like the S of a P at block `p`, and its strength."""
    before, train, front = round(S_BEFORE_S / block_s), round(S_TRAIN_S / block_s), max(round(S_FRONT_S / block_s), 3)
    for i in range(len(merits)):
        at = first + i
        before, train = max(before, (at - p) // 2), max(train, (at - p) // 4)
        long = strength(summed, weights[S], max(p + 1, at - before), at, at + min(train, max(at - p, front)))
        strengths[i] = long + strength(summed, weights[S], max(p + 1, at - 3 * front), at, at + front)
        merits[i] = log(strengths[i] + 0.5) + LOUDNESS * log(level(summed, weights[S], at, at + 2 * front) + 1)
        merits[i] -= LATENESS * log(1 + (at - p) * block_s)
        merits[i] += TILT * tilt(summed, weights, max(p, at - before), at, at + 2 * front)


def read_s_after(ear: Ear, p_s: float, lags_s: tuple[float, float]) -> Reading | None:
    """The S that follows a P within these limits of S-P, if one shows."""
    first = ear.block(p_s + max(lags_s[0], LAG_S[0]))
    count = min(ear.block(p_s + min(lags_s[1], LAG_S[1])), len(ear.power.summed) - 4) - first
    if count < 1 or ear.block(p_s) < 0:
        return None
    merits, strengths = np.empty((2, count))
    _s_merits(*ear.power, ear.block(p_s), first, merits, strengths)
    times_s = ear.traces.start_s + (first + np.arange(count)) * ear.power.block_s
    merits[by_gaps(ear.waveform, times_s, S_BEFORE_S)] = -np.inf
    best = int(merits.argmax())
    if strengths[best] < S_STRENGTH or merits[best] == -np.inf:
        return None
    reading = read_at(ear, S, float(times_s[best]), "alone", p_s + AFTER_P_S)
    if reading:
        rival = merits.max(where=np.abs(times_s - times_s[best]) > RIVAL_S, initial=-np.inf)
        reading.sigma_s = hypot(reading.sigma_s, MOST_DOUBT_S * np.exp(RIVAL_POWER * (rival - merits[best]) / 2))
    return reading
