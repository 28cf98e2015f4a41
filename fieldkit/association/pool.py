"""The onsets of records that overlap in time, on one axis, and which event has claimed each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldkit.association.ground import Fit, Ground
from fieldkit.domain.event import Anchor, Candidate
from fieldkit.domain.station import VP_VS, Station
from fieldkit.domain.times import NS, to_ns
from fieldkit.dsp.filters import Floats
from fieldkit.picking.onsets import PHASE, TIME

Rows = NDArray[np.intp]
FREE = -1
BEFORE_P_S = 0.5
AFTER_S_S, AFTER_S_SHARE = 1.5, 0.5
"""At each station an event claims all from just before P until this long after S, or that share of S-P if longer.
So a doubled onset, a converted wave or the slow rise of S cannot start a second event."""


class Heard(NamedTuple):
    """One record's onsets, timed from its start."""

    record: str
    station: Station
    start_ns: int
    clock_s: float
    """One sigma of `start_ns`; inf if unknown."""
    triggered: bool
    """The recorder started itself, so the record's existence is evidence."""
    onsets: Floats


@dataclass(slots=True)
class Proposal:
    """An event that the onsets may hold."""

    score: float
    origin_s: float
    taken: dict[int, list[int]] = field(default_factory=dict)
    """For each site, the rows of its P and S."""
    spans: dict[int, tuple[float, float]] = field(default_factory=dict)
    """For each site, the times of P and S, read or expected."""
    fit: Fit | None = None
    firm: bool = True

    @property
    def rows(self) -> list[int]:
        return [row for rows in self.taken.values() for row in rows]


class Pool:
    """A site is a station as it stood, with a clock that can or cannot be held against the model."""

    def __init__(self, heard: Sequence[Heard], ground: Ground) -> None:
        self.heard, self.zero_ns = heard, heard[0].start_ns
        keys = [(one.station.code, one.station.start_ns) for one in heard]
        numbers = {key: number for number, key in enumerate(sorted(set(keys)))}
        own = [numbers[key] for key in keys]
        places = dict(sorted(zip(own, range(len(heard)), strict=True)))
        self.stations = [heard[at].station for at in places.values()]
        self.clocks_s = [0.0] * len(numbers)
        for site, one in zip(own, heard, strict=True):
            self.clocks_s[site] = max(self.clocks_s[site], one.clock_s)
        self.tight = np.array(list(map(ground.constrains, self.stations, self.clocks_s)))
        records = np.repeat(np.arange(len(heard)), [len(one.onsets) for one in heard])
        onsets = np.concatenate([one.onsets for one in heard], dtype=np.float64)
        offsets_s = onsets[:, TIME].copy()
        onsets[:, TIME] += np.array([(one.start_ns - self.zero_ns) / NS for one in heard])[records]
        order = onsets[:, TIME].argsort(kind="stable")
        self.onsets, self.records, self._offsets_s = onsets[order], records[order], offsets_s[order]
        self.times_s, self.sites = self.onsets[:, TIME].copy(), np.array(own)[self.records]
        self.owners = np.full(len(order), FREE)

    def between(self, start_s: float, stop_s: float) -> slice:
        return slice(int(self.times_s.searchsorted(start_s)), int(self.times_s.searchsorted(stop_s)))

    def free(self, around_s: float, reach_s: float, also: int = FREE) -> Rows:
        """The rows near a time that no event has claimed, or only event `also`."""
        near = self.between(around_s - reach_s, around_s + reach_s)
        owners = self.owners[near]
        return np.flatnonzero((owners == FREE) | (owners == also)) + int(near.start)

    def within(self, spans: dict[int, tuple[float, float]]) -> Rows:
        """The rows that an event with these times of P and S accounts for."""
        limits = np.full((2, len(self.stations)), np.nan)
        for site, (p_s, s_s) in spans.items():
            limits[:, site] = p_s - BEFORE_P_S, s_s + max(AFTER_S_S, AFTER_S_SHARE * (s_s - p_s))
        near = self.between(np.fmin.reduce(limits[0]), np.fmax.reduce(limits[1]))
        start_s, stop_s = limits[:, self.sites[near]]
        return np.flatnonzero((self.times_s[near] >= start_s) & (self.times_s[near] <= stop_s)) + int(near.start)

    def claim(self, spans: dict[int, tuple[float, float]], event: int) -> None:
        rows = self.within(spans)
        self.owners[rows[self.owners[rows] == FREE]] = event

    def origin_s(self, rows: Sequence[int]) -> float:
        """The origin time from one station's P and S, or the time of its P."""
        p_s, s_s = self.times_s[rows[0]], self.times_s[rows[-1]]
        return float(p_s - (s_s - p_s) / (VP_VS - 1))

    def candidate(self, proposal: Proposal) -> Candidate:
        rows, anchors = proposal.rows, []
        columns = self.records[rows].tolist(), self._offsets_s[rows].tolist(), self.onsets[rows, PHASE].tolist()
        for record, offset_s, phase in zip(*columns, strict=True):
            one, offset_ns = self.heard[record], to_ns(round(offset_s, 3))
            time_ns = one.start_ns + offset_ns
            anchors.append(Anchor("", one.station.code, one.record, offset_ns, time_ns, "S" if phase else "P"))
        return Candidate(self.zero_ns + to_ns(round(proposal.origin_s, 3)), tuple(anchors))
