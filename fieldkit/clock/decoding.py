"""Whole seconds from the long-wave code.

A record is shorter than a frame, so nothing is decoded: the code is predicted from the recorder's stamp, and shifted
until it matches. Many records match together, and the shift may step from one record to the next.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fieldkit.clock.arrays import Array, largest_sum, runs, spread_evenly
from fieldkit.clock.receivers import SYMBOL_UNIT
from fieldkit.clock.stacking import CODE_SHARES
from fieldkit.clock.timecode import symbols_from

SURE = 6.0
"""The lead in log-likelihood that settles a shift: 400 to 1."""
STEP_COST = 15.0
NEARNESS = 2.0
"""The odds against a shift grow as this power of its distance from the one expected."""
LEAST_FIT, GOOD_FIT = 0.4, 0.75
"""Of a match: 0 is chance and 1 is every symbol as predicted."""
MOST_SEARCHED, MOST_SHIFTS = 40, 12
_DIGIT_STEPS = np.array([0, -60, 60, -3600, 3600])
_SECONDS, _MINUTES, _HOURS, _DAYS = (
    n * np.arange(-most, most + 1) for n, most in ((1, 60), (60, 30), (3600, 24), (86400, 366))
)


@dataclass(frozen=True, slots=True)
class Decoded:
    """A run of records over which the code gives one shift."""

    first: int
    last: int
    """The first and last records that surely belong to it."""
    shift_s: int
    lead: float
    """Over `rival_s`, the next best shift."""
    rival_s: int
    lead_over_expected: float


@dataclass(frozen=True, slots=True)
class _Heard:
    second: Array
    """The UTC second of each record's first symbol, before any shift."""
    odds: Array
    chance: Array
    """Each record's score against random symbols."""

    def __getitem__(self, which: slice | Array) -> _Heard:
        return _Heard(self.second[which], self.odds[which], self.chance[which])

    def scores(self, shifts: Array) -> Array:
        """The log-likelihood of each record under each shift."""
        count, seconds, kinds = self.odds.shape
        sent = symbols_from(self.second[:, None] + shifts, seconds)
        rows = kinds * (seconds * np.arange(count)[:, None, None] + np.arange(seconds))
        return np.asarray(self.odds.ravel()[rows + sent].sum(axis=2, dtype=float))

    def fit(self, shift: int) -> float:
        return float(1 - self.scores(np.array([shift])).sum() / (self.chance.sum() - 1e-9))

    def sample(self) -> _Heard:
        """The clearer records, from all along."""
        clear = np.flatnonzero(self.chance <= np.median(self.chance)) if len(self.chance) > MOST_SEARCHED else None
        return self if clear is None else self[clear[spread_evenly(len(clear), MOST_SEARCHED)]]


def decode(second: Array, symbols: Array, expected_s: int) -> list[Decoded]:
    """The shifts to add to `second`, run by run; none if the symbols are not the code at any shift."""
    odds = symbols / np.float32(SYMBOL_UNIT)
    unforeseen = np.log(np.exp(odds) @ np.full(3, 1 / 3, dtype=np.float32))
    heard = _Heard(second, np.dstack([odds, unforeseen]), (odds @ np.array(CODE_SHARES, dtype=np.float32)).sum(axis=1))
    shifts = [_search(heard.sample(), expected_s)[0]]
    # A clock moved by a minute or an hour spoils only a bit or two of each record, so those steps are always tried.
    trials = heard.scores(shifts[0] + _DIGIT_STEPS)
    gains = (trials - trials[:, :1]).T
    kept = [n for n, gain in enumerate(gains) if n == 0 or gain[largest_sum(gain)].sum() > 2 * STEP_COST]
    shifts, scores = (shifts[0] + _DIGIT_STEPS[kept]).tolist(), trials[:, kept]
    path, tried = _best_path(scores), np.zeros(len(second), dtype=bool)
    for _ in range(MOST_SHIFTS):
        lacking = np.where(tried, -1.0, (1 - GOOD_FIT) * heard.chance - scores[np.arange(len(path)), path])
        worst = largest_sum(lacking)
        if lacking[worst].sum() < STEP_COST:
            break
        strays = heard[worst].sample()
        shift = _search(strays, shifts[path[worst.start]])[0]
        if shift in shifts:
            tried[worst] = True
            continue
        shifts.append(shift)
        scores = np.hstack([scores, heard.scores(np.array([shift]))])
        path = _best_path(scores)
    return _runs(heard, scores, path, shifts, expected_s)


def _runs(heard: _Heard, scores: Array, path: Array, shifts: list[int], expected_s: int) -> list[Decoded]:
    found, every = [], runs(path)
    for run in every:
        part, own = heard[run].sample(), path[run.start]
        shift, lead, rival = _search(part, expected_s, start_s=shifts[own])
        if part.fit(shift) < (GOOD_FIT if len(every) > 1 and run.stop - run.start < 3 else LEAST_FIT):
            continue
        first, last = run.start, run.stop - 1
        if run.start:
            first += int(np.argmax(np.cumsum((scores[:, own] - scores[:, path[run.start - 1]])[run]) >= SURE))
        if run.stop < len(path):
            last -= int(np.argmax(np.cumsum((scores[:, own] - scores[:, path[run.stop]])[run][::-1]) >= SURE))
        gain = part.scores(np.array([shift, expected_s])).sum(axis=0)
        found.append(Decoded(min(first, last), max(first, last), shift, lead, rival, float(gain[0] - gain[1])))
    return found


def _search(heard: _Heard, expected_s: int, start_s: int | None = None) -> tuple[int, float, int]:
    """The best shift, its lead and its rival: seconds, minutes and hours in turn, and days if those do not do."""
    worth: dict[int, float] = {}

    def best_of(around: int, steps: Array) -> int:
        shifts = np.array([shift for shift in (around + steps).tolist() if shift not in worth], dtype=int)
        if len(shifts):
            totals = heard.scores(shifts).sum(axis=0) - NEARNESS * np.log1p(np.abs(shifts - expected_s))
            worth.update(zip(shifts.tolist(), totals.tolist(), strict=True))
        return max(worth, key=worth.__getitem__)

    best = expected_s if start_s is None else start_s
    for steps in (_SECONDS, _MINUTES, _HOURS, _MINUTES, _SECONDS):
        best = best_of(best, steps)
    if heard.chance.sum() < -500 and heard.fit(best) < 0.9:  # A wrong date shows only in plenty of clear code.
        for steps in (_DAYS, _HOURS, _MINUTES):
            best = best_of(best, steps)
    rival = max((shift for shift in worth if shift != best), key=worth.__getitem__)
    return best, worth[best] - worth[rival], rival


def _best_path(scores: Array) -> Array:
    """The column for each row that gives the highest total, when each change costs STEP_COST (Viterbi)."""
    if scores.shape[1] == 1:
        return np.zeros(len(scores), dtype=int)
    totals = np.empty_like(scores)
    totals[0] = scores[0]
    for row in range(1, len(scores)):
        totals[row] = scores[row] + np.maximum(totals[row - 1], totals[row - 1].max() - STEP_COST)
    leader, lead = totals.argmax(axis=1), totals.max(axis=1)
    path = leader.copy()
    for row in range(len(scores) - 2, -1, -1):
        if totals[row, path[row + 1]] >= lead[row] - STEP_COST:
            path[row] = path[row + 1]
    return np.asarray(path)
