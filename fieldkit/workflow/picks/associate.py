"""The association step: from records to events. Only groups of records that have changed are looked at again."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.domain.errors import UsageError
from fieldkit.domain.event import Candidate
from fieldkit.domain.outcome import Outcome, Progress, silent
from fieldkit.domain.table import Column, Table
from fieldkit.domain.text import counted
from fieldkit.domain.times import to_ns
from fieldkit.workflow import identity
from fieldkit.workflow.picks import twins as associate_twins
from fieldkit.workflow.picks.inputs import Inputs, fingerprint, sums
from fieldkit.workflow.picks.onsets import Onsets

if TYPE_CHECKING:
    from fieldkit.association.sweep import Found
    from fieldkit.workflow.project import Project

_CACHE, _BASIS = "association", "association_basis"


@dataclass(frozen=True, slots=True)
class _Result:
    """An event of a group of records, or with no `event` the fact that the group has none."""

    group: int
    """The digest of its records."""
    event: str = ""
    firm: bool = False
    teachers: int = 0
    """For a group with no firm event: the digest of the groups whose events it was compared with."""


class _Groups:
    """Runs of records that overlap, or nearly, at enough stations. No event reaches from one run into another."""

    def __init__(self, inputs: Inputs, onsets: Onsets, min_stations: int) -> None:
        order, gap_ns = inputs.order, to_ns(inputs.settings.association.window_s)
        fresh = np.append(True, inputs.start_ns[order][1:] > inputs.reach_ns[:-1] + gap_ns)[: len(order)]
        starts = np.flatnonzero(fresh)
        stops = np.append(starts[1:], len(order))[: len(starts)]
        codes, station = np.unique(inputs.columns["station"][order], return_inverse=True)
        pairs = np.unique((np.cumsum(fresh) - 1) * len(codes) + station)
        enough = np.bincount(pairs // max(len(codes), 1), minlength=len(starts)) >= min_stations
        self._order, self.starts, self.stops = order, starts[enough], stops[enough]
        self.digests = sums((inputs.digests + onsets.digests())[order], self.starts, self.stops).view(np.int64)

    def rows(self, group: int) -> Column:
        return self._order[self.starts[group] : self.stops[group]]


def _search(
    inputs: Inputs, onsets: Onsets, groups: _Groups, todo: Sequence[int], min_stations: int, progress: Progress
) -> dict[int, list[Found]]:
    """The events that the onsets of these groups show."""
    if not todo:
        return {}
    from fieldkit.association.sweep import find_events

    onsets.ensure(np.concatenate([groups.rows(group) for group in todo]), progress)
    found = {}
    for group in todo:  # On one thread, as picking is.
        found[group] = find_events(onsets.heard(groups.rows(group)), inputs.ground, min_stations)
        progress("Associating", len(found), len(todo))
    return found


def _remembered(inputs: Inputs, groups: _Groups, min_stations: int) -> dict[int, list[_Result]]:
    """By group, the results of the last run that still hold."""
    catalog, basis = inputs.project.catalog, fingerprint(inputs.basis, min_stations)
    cache = catalog.cache(_CACHE, _Result)
    if catalog.notes.get(_BASIS) != basis:
        catalog.notes[_BASIS], cache = basis, Table.of(_Result)
    events = cache.columns["event"]
    lost = set(cache.columns["group"][(events != b"") & (catalog.anchors.positions(events) < 0)].tolist())
    numbers = {digest: group for group, digest in enumerate(groups.digests.tolist()) if digest not in lost}
    results: dict[int, list[_Result]] = {}
    for result in cache:
        if result.group in numbers:
            results.setdefault(numbers[result.group], []).append(result)
    return results


def _firm_groups(count: int, *sources: dict[int, list[Found]] | dict[int, list[_Result]]) -> Column:
    firm = np.zeros(count, dtype=bool)
    for source in sources:
        firm[[group for group, events in source.items() if any(event.firm for event in events)]] = True
    return firm


def _with_twins(
    inputs: Inputs,
    onsets: Onsets,
    groups: _Groups,
    kept: dict[int, list[_Result]],
    min_stations: int,
    progress: Progress,
) -> tuple[dict[int, list[Found]], dict[int, int]]:
    """Search the groups that are not `kept`, or leave it because their teachers have changed.

    Returns their events, and for each group without a firm event the digest of its teachers.
    """
    count = len(groups.digests)
    found = _search(inputs, onsets, groups, [g for g in range(count) if g not in kept], min_stations, progress)
    firm = _firm_groups(count, found, kept)
    clear, faint = np.flatnonzero(firm), np.flatnonzero(~firm)
    starts, stops = associate_twins.neighbours(clear.searchsorted(faint), len(clear))
    teachers = dict(
        zip(
            faint.tolist(),
            sums(groups.digests[clear].view(np.uint64), starts, stops).view(np.int64).tolist(),
            strict=True,
        )
    )
    moved = [group for group, digest in teachers.items() if group in kept and kept[group][0].teachers != digest]
    found |= _search(inputs, onsets, groups, moved, min_stations, progress)
    for group in moved:
        del kept[group]

    def lessons(at: int) -> Iterable[Candidate]:
        group, anchors = int(clear[at]), inputs.project.catalog.anchors
        if group in found:
            return [event.candidate for event in found[group] if event.firm]
        return [Candidate(0, anchors.get(result.event)) for result in kept[group] if result.firm]

    asked = [
        (g, range(a, b))
        for g, a, b in zip(faint.tolist(), starts.tolist(), stops.tolist(), strict=True)
        if g in found and b > a
    ]
    twins = associate_twins.search(
        inputs, onsets, [(groups.rows(g), near) for g, near in asked], lessons, min_stations, progress
    )
    found |= {group: [twin] for (group, _), twin in zip(asked, twins, strict=True) if twin}
    return found, teachers


def associate(project: Project, *, min_stations: int | None = None, progress: Progress = silent) -> Outcome:
    """Find the onsets in the records and group them into events. Records that join none stay in the project."""
    if min_stations is not None and min_stations < 1:
        raise UsageError("An event is seen at one station at least; give a larger minimum.")
    with project.writing("associate"):
        inputs, catalog = Inputs(project), project.catalog
        least = min_stations or inputs.settings.association.min_stations
        onsets, before = Onsets(inputs), len(catalog.events.table)
        groups = _Groups(inputs, onsets, least)
        kept = _remembered(inputs, groups, least)
        found, teachers = _with_twins(inputs, onsets, groups, kept, least, progress)
        results = [result for group in kept.values() for result in group]
        fresh = [(group, event) for group in sorted(found) for event in found[group]]
        unchanged = [result.event for result in results if result.event]
        names = identity.adopt(project, [event.candidate for _, event in fresh], unchanged=unchanged)
        digests = groups.digests.tolist()
        results += [
            _Result(digests[g], name, e.firm, teachers.get(g, 0)) for (g, e), name in zip(fresh, names, strict=True)
        ]
        results += [_Result(digests[g], teachers=teachers.get(g, 0)) for g, events in found.items() if not events]
        catalog.set_cache(_CACHE, Table.of(_Result, results))
        return _outcome(inputs, len(unchanged) + len(fresh), len(catalog.events.table) - before, least)


def _outcome(inputs: Inputs, events: int, new: int, min_stations: int) -> Outcome:
    catalog, stations = inputs.project.catalog, inputs.columns["station"]
    left = len(stations) - len(np.unique(catalog.anchors.table.columns["record"]))
    summary = f"Found {counted(events, 'event')}" + (f" ({new:,} new)" if 0 < new < events else "")
    summary += f"; {counted(left, 'record')} joined none." if left > 0 else "."
    count, warnings = len(np.unique(stations)), []
    if 0 < count < min_stations:
        warnings.append(
            f"An event needs {min_stations} stations and the project has records of {count}; ingest the others, "
            f"or use --min-stations {count}."
        )
    return Outcome((summary,), tuple(warnings))
