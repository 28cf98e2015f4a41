"""P and S among the onsets of one station, without help from the others' times."""

from __future__ import annotations

from math import hypot, isnan, log

from fieldkit.association.fit import penalty
from fieldkit.dsp.filters import Floats
from fieldkit.picking.evidence import P, S
from fieldkit.picking.onsets import LEVEL, PHASE, SCORE, TIME
from firmware_formats.jit import kernel

LAG_S = (0.25, 25.0)
"""The S-P that is looked for: sources from 2 to 200 km away."""
LAG_ODDS = 0.6
"""Near sources are the commoner: the log odds lost for each unit of log S-P."""
LAG_SIGMA_S, LAG_SIGMA_SHARE = 0.25, 0.08
"""How well S-P is known from a source that the other stations have placed."""
SMALLER = 0.5
"""The log odds that an S loses for each unit of log power by which an onset between P and it is larger."""
LARGER, MOST_GROWTH = 0.8, 3.0
"""Likewise for each unit beyond that by which S exceeds its P: so great a jump is more often another earthquake."""
PLAIN_S_ODDS = 2.5
"""A pair loses what an S between its two onsets scores beyond this, for then it spans two earthquakes."""
CODA_ODDS, CODA_LEVEL, CODA_S = 1.5, 2.0, 6.0
"""A P of that log power leaves a coda, in which an S scores at least the first of these better than it would as a P.
One that does not has come out of quiet; the shortfall counts against it, fully from that S-P on."""
EDGE_ODDS = 3.0
"""The log odds that a P loses at the edge of the reach, where it may well belong to another event."""
SAME_WAVE_S = 0.3
S_TRAIN_S = 1.0
"""An earthquake's strongest onset comes no earlier than P and no later than this after S."""


@kernel
def _out_of_quiet(onsets: Floats, p: int, s: int) -> float:
    shortfall = 0.0
    for twin in range(max(s - 3, p + 1), min(s + 4, len(onsets))):
        if onsets[twin, PHASE] == P and abs(onsets[twin, TIME] - onsets[s, TIME]) < SAME_WAVE_S:
            shortfall = max(shortfall, onsets[twin, SCORE] + CODA_ODDS - onsets[s, SCORE])
    return shortfall * min((onsets[s, TIME] - onsets[p, TIME]) / CODA_S, 1.0) if onsets[p, LEVEL] > CODA_LEVEL else 0.0


@kernel
def best_pair(onsets: Floats, around_s: float, reach_s: float, lag_s: float) -> tuple[int, int, float]:
    """The rows of the likeliest P and S (or -1) in a table in time order, and their score.

    The time from P to S comes within `reach_s` of `around_s`. `lag_s` is the expected S-P, or nan.
    """
    best_p, best_s, most = -1, -1, 0.0
    for p in range(len(onsets)):
        p_s = onsets[p, TIME]
        if onsets[p, PHASE] != P or p_s > around_s + reach_s + SAME_WAVE_S:
            continue
        odds = onsets[p, SCORE] - (EDGE_ODDS * abs(p_s - around_s) / reach_s if reach_s > 0 else 0.0)
        if p_s > around_s - reach_s - SAME_WAVE_S and odds > most:
            best_p, best_s, most = p, -1, odds
        loudest, passed, skipped = 0.0, p, 0.0
        for s in range(p + 1, len(onsets)):
            lag = onsets[s, TIME] - p_s
            if onsets[s, PHASE] != S or not LAG_S[0] < lag < LAG_S[1]:
                continue
            while onsets[passed, TIME] < onsets[s, TIME] - S_TRAIN_S:
                if onsets[passed, PHASE] == S and onsets[passed, TIME] > p_s + 2 * LAG_S[0]:
                    skipped = max(skipped, onsets[passed, SCORE] - PLAIN_S_ODDS)
                passed += 1
            loudest = max(loudest, onsets[s, LEVEL])
            score = odds + onsets[s, SCORE] - skipped - SMALLER * (loudest - onsets[s, LEVEL])
            score -= LARGER * max(onsets[s, LEVEL] - onsets[p, LEVEL] - MOST_GROWTH, 0.0)
            if isnan(lag_s):
                score -= LAG_ODDS * log(1 + lag) + _out_of_quiet(onsets, p, s)
            else:
                score -= penalty((lag - lag_s) / hypot(LAG_SIGMA_S, LAG_SIGMA_SHARE * lag_s))
            if score > most and onsets[s, TIME] > around_s - reach_s - S_TRAIN_S:
                best_p, best_s, most = p, s, score
    return best_p, best_s, most
