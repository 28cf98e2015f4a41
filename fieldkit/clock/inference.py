"""A clock from earthquakes: when a wave should have come, less when the recorder says it did.

Under a lost clock nobody knows which record holds which earthquake. So every likely pairing votes, and the true ones
are those that fall on a line against time.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fieldkit.clock.arrays import PPM, Array, spread_evenly

VOTE = np.dtype([("record", int), ("day", float), ("off_s", float), ("sigma_s", float)])
"""That the clock of a record is `off_s` from the best guess so far."""
AGREE_S = 0.35
"""How far from the line a true vote may lie: errors of model, location and onset together."""
LEAST_LEVEL, LEAST_SLOPING = 3, 4
"""The records needed where the radio gives the rate, and where it does not: two more than chance can fit."""
LEAD = 2.0
"""A line must have this many times the support of any other over the same days."""
FASTEST_PPM = 100.0
MOST_TRIED, MOST_LINES = 60, 6


@dataclass(frozen=True, slots=True)
class Line:
    """Votes that agree, in order of time: one a record."""

    votes: Array
    level_s: float
    rate: float
    """Seconds a day."""

    def at(self, day: Array | float) -> Array:
        return np.asarray(self.level_s + self.rate * day)


def find_lines(votes: Array, *, sloping: bool) -> list[Line]:
    """The lines that the votes show beyond doubt, in order of time. Between two of them the clock may have stepped."""
    lines, pending = list[Line](), [np.sort(votes, order=["day", "off_s"])]
    while pending and len(lines) < MOST_LINES:
        part = pending.pop()
        line = _best_line(part, sloping)
        if line is None:
            continue
        first, last = line.votes["day"][[0, -1]]
        during = (part["day"] >= first) & (part["day"] <= last)
        rival = _best_line(part[during & ~np.isin(part["record"], line.votes["record"])], sloping)
        if rival is None or len(line.votes) >= LEAD * len(rival.votes):
            lines.append(line)
            pending += [part[part["day"] < first], part[part["day"] > last]]
    return sorted(lines, key=lambda line: float(line.votes["day"][0]))


def steps_between(lines: list[Line]) -> list[tuple[int, int]]:
    """The records either side of each place where two lines do not meet."""
    steps = []
    for earlier, later in pairwise(lines):
        ends = np.array([earlier.votes["day"][-1], later.votes["day"][0]])
        apart_s = later.at(ends) - earlier.at(ends)
        if apart_s[0] * apart_s[1] > 0 and np.abs(apart_s).min() > 2 * AGREE_S:
            steps.append((int(earlier.votes["record"][-1]), int(later.votes["record"][0])))
    return steps


def _best_line(votes: Array, sloping: bool) -> Line | None:
    least = LEAST_SLOPING if sloping else LEAST_LEVEL
    if len(votes) < least:
        return None
    days, offs_s = votes["day"], votes["off_s"]
    tried = votes[spread_evenly(len(votes), MOST_TRIED)]
    rates, through = np.zeros(len(tried)), tried
    if sloping:
        first, second = np.triu_indices(len(tried), 1)
        slopes = (tried["off_s"][second] - tried["off_s"][first]) / (tried["day"][second] - tried["day"][first] + 1e-9)
        possible = np.abs(slopes) <= FASTEST_PPM * PPM
        rates, through = np.append(rates, slopes[possible]), np.append(tried, tried[first[possible]])
    levels = through["off_s"] - rates * through["day"]
    some = spread_evenly(len(votes), 500)
    near = np.abs(offs_s[some] - levels[:, None] - rates[:, None] * days[some]) / AGREE_S
    # Votes that a line passes by count against it, so that it does not straddle a step of the clock.
    agree = near < 1
    inside = np.maximum.accumulate(agree, axis=1) & np.maximum.accumulate(agree[:, ::-1], axis=1)[:, ::-1]
    best = int(np.argmax(np.maximum(1 - near**2 / 2, 0).sum(axis=1, where=agree) - 0.1 * (inside & ~agree).sum(axis=1)))
    level, rate = float(levels[best]), float(rates[best])
    for _ in range(2):
        close = np.abs(offs_s - level - rate * days) < AGREE_S
        mean_day = days[close].mean()
        if sloping:  # The small constant holds the rate down where all votes come from a few hours.
            rate = float((days[close] - mean_day) @ offs_s[close] / (np.sum((days[close] - mean_day) ** 2) + 0.01))
        level = float(np.median(offs_s[close] - rate * days[close]))
    miss_s = np.abs(offs_s - level - rate * days)
    order = np.flatnonzero(miss_s < AGREE_S)
    order = order[np.argsort(miss_s[order], kind="stable")]
    chosen = votes[np.sort(order[np.unique(votes["record"][order], return_index=True)[1]])]
    return Line(chosen, level, rate) if len(chosen) >= max(least, _by_chance(votes, level, rate, sloping)) else None


def _by_chance(votes: Array, level_s: float, rate: float, sloping: bool) -> float:
    """How many votes the best line would gather if they were all false, judged by those that lie some seconds off."""
    miss_s = np.abs(votes["off_s"] - level_s - rate * votes["day"])
    expected = ((miss_s > AGREE_S) & (miss_s < 20)).sum() * AGREE_S / 20
    return float(expected + 4 * np.sqrt(expected) + 1 + sloping)
