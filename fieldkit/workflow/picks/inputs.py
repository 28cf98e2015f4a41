"""What association and picking read from a project, and digests that tell when it has changed.

Clocks are rounded here. A new disk nudges every correction of its station by a fraction of a millisecond, and that must
neither change a result nor force old work to be redone.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fieldkit import __version__
from fieldkit.domain.errors import FieldkitError
from fieldkit.domain.table import Column
from fieldkit.domain.times import NS

if TYPE_CHECKING:
    from fieldkit.association.ground import Ground
    from fieldkit.picking.hearing import Take
    from fieldkit.picking.reader import Reader
    from fieldkit.workflow.project import Project

_TICK_NS = 20_000_000  # Half a block of the search for onsets.
_CLOCK_CLASSES_S = np.array([0.0, 0.05, 0.1, 0.2, 0.35, 0.5, np.inf])
_CLOCK_LIMITS_S = np.array([0.03, 0.07, 0.14, 0.27, 0.42, 0.6])
_MIX = np.uint64(0x9E3779B97F4A7C15)


def digests(*columns: Column) -> Column:
    """A 64-bit digest of each row of these columns of integers or text. Sums of them stand for sets of rows."""
    state = np.full(len(columns[0]), _MIX)
    for column in columns:
        if column.dtype.kind == "S":
            letters = np.ascontiguousarray(column).view(np.uint8).reshape(len(column), column.itemsize)
            state += letters @ np.cumprod(np.full(column.itemsize, _MIX))
        else:
            state += column.astype(np.int64).view(np.uint64)
        for _ in range(2):
            state = (state ^ (state >> np.uint64(31))) * _MIX
    return state


def sums(values: Column, starts: Column, stops: Column) -> Column:
    """For each pair of limits, the sum of the digests between them."""
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(values)])
    result: Column = running[stops] - running[starts]
    return result


def fingerprint(*things: object) -> str:
    """Of settings and tables, and of the version that works on them."""
    return hashlib.sha256(ascii((__version__, things)).encode()).hexdigest()[:16]


class Inputs:
    """Each array has a value for every row of the catalogue's records."""

    def __init__(self, project: Project, method: str | None = None) -> None:
        self.project, self.timeline = project, project.timeline
        self.columns = self.timeline.records.columns
        self.start_ns = (self.timeline.start_ns + _TICK_NS // 2) // _TICK_NS * _TICK_NS
        self.end_ns = self.start_ns + (self.timeline.end_ns - self.timeline.start_ns)
        self.clock_s = _CLOCK_CLASSES_S[_CLOCK_LIMITS_S.searchsorted(self.timeline.uncertainty_s)]
        self.digests = digests(self.columns["id"], self.start_ns, np.minimum(self.clock_s, 1) * 100)
        self.order = np.argsort(self.start_ns, kind="stable")
        self.reach_ns = np.maximum.accumulate(self.end_ns[self.order])
        """The latest end so far, in that order."""
        self.network, self.settings = project.network, project.settings
        self.screened = self.settings.detection.method == "candidates"
        """Telemetry is taken to lie under distant waves, as in the detection's method of candidate sources."""
        picking = self.settings.picking
        low_hz = max(picking.low_hz, self.settings.detection.high_pass_hz) if self.screened else picking.low_hz
        self.picking = replace(picking, low_hz=low_hz, method=method or picking.method)
        self.band_hz = low_hz, picking.high_hz
        if picking.high_hz < 2 * low_hz:
            raise FieldkitError(
                f"{project.path / 'fieldkit.toml'}: picking from {low_hz:g} to {picking.high_hz:g} Hz leaves under an "
                f"octave; raise [picking] high_hz to {2 * low_hz:g} or more."
            )

    @property
    def basis(self) -> tuple[object, ...]:
        """What both steps depend on, records aside."""
        return self.network.rows, self.project.model, self.settings.association, self.band_hz

    @cached_property
    def ground(self) -> Ground:
        from fieldkit.association.ground import Ground

        return Ground(self.network, self.project.model, self.settings.association)

    @cached_property
    def reader(self) -> Reader:
        from fieldkit.picking.reader import Reader

        codes = (code.decode(errors="replace") for code in np.unique(self.columns["station"]))
        return Reader(self.ground, self.network, codes, self.picking)

    def overlapping(self, start_ns: Column, end_ns: Column) -> tuple[Column, Column]:
        """For each stretch of time, limits in `order` that enclose all the records which overlap it."""
        first = self.reach_ns.searchsorted(start_ns, "right")
        return first, np.maximum(self.start_ns[self.order].searchsorted(end_ns), first)

    def names(self, rows: Column) -> list[str]:
        return [name.decode() for name in self.columns["id"][rows].tolist()]

    def takes(self, groups: Sequence[Column], zeros_ns: Sequence[int]) -> list[list[Take]]:
        """The records of each group of rows, with their samples, timed from the group's zero."""
        from fieldkit.picking.hearing import Take

        wanted = np.unique(np.concatenate([*groups, np.empty(0, int)]))
        facts = (
            self.project.waveforms(self.names(wanted)),
            self.start_ns[wanted].tolist(),
            self.clock_s[wanted].tolist(),
        )
        held = dict(zip(wanted.tolist(), zip(*facts, strict=True), strict=True))
        return [
            [
                Take(waveform, self.network.at(waveform.record.station, start_ns), (start_ns - zero_ns) / NS, clock_s)
                for waveform, start_ns, clock_s in map(held.__getitem__, rows.tolist())
            ]
            for rows, zero_ns in zip(groups, zeros_ns, strict=True)
        ]


def batches(sizes: Column, most: int, limit: int) -> list[slice]:
    """Runs of at most `most` items whose sizes add up to little more than `limit`."""
    runs, start, total = [], 0, 0
    for at, size in enumerate(sizes.tolist(), 1):
        total += size
        if at - start == most or total >= limit or at == len(sizes):
            runs.append(slice(start, at))
            start, total = at, 0
    return runs
