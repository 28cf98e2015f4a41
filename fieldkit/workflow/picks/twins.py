"""A second look at records that started together but show no clear event: are they a faint twin of one that does?"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.domain.event import Candidate
from fieldkit.domain.outcome import Progress
from fieldkit.domain.table import Column, encode_text
from fieldkit.domain.threads import thread_map
from fieldkit.domain.times import NS
from fieldkit.workflow.picks.inputs import Inputs
from fieldkit.workflow.picks.onsets import Onsets

if TYPE_CHECKING:
    from fieldkit.association.sweep import Found
    from fieldkit.picking.teachers import Teacher

NEIGHBOURS = 12
"""The groups with a clear event, on each side in time, among which a twin is sought: earthquakes repeat within days."""
_LONGEST_S = 60.0
_BEFORE_S = 10.0  # Where no recorder's start marks the time, the search begins this long before the strongest onset.


def neighbours(places: Column, count: int) -> tuple[Column, Column]:
    """The limits of the teachers for groups that fall at these places among `count` clear ones."""
    starts = np.clip(places - NEIGHBOURS, 0, max(count - 2 * NEIGHBOURS, 0))
    return starts, np.minimum(starts + 2 * NEIGHBOURS, count)


def _teacher(inputs: Inputs, candidate: Candidate) -> Teacher:
    from fieldkit.picking.hearing import Brief, Guide

    anchors = candidate.anchors
    rows = inputs.project.catalog.records.positions(encode_text(anchor.record for anchor in anchors))
    times_ns = (inputs.start_ns[rows] + [anchor.offset_ns for anchor in anchors]).tolist()
    zero_ns = min(times_ns)
    guides = [
        Guide(a.station, int(a.phase == "S"), a.record, (t - zero_ns) / NS)
        for a, t in zip(anchors, times_ns, strict=True)
    ]
    return inputs.reader.hear(Brief("", zero_ns, guides, inputs.takes([np.unique(rows)], [zero_ns])[0]))[1]


def _span(inputs: Inputs, onsets: Onsets, rows: Column) -> tuple[int, float] | None:
    """The start and length of the time to search."""
    from fieldkit.picking.onsets import STRENGTH, TIME

    started = rows[~inputs.columns["trusted_clock"][rows]]
    if len(started) > 1:
        middle = started[len(started) // 2]
        return int(inputs.start_ns[middle]), min(int(inputs.end_ns[middle] - inputs.start_ns[middle]) / NS, _LONGEST_S)
    strongest = [(table[:, STRENGTH].max(), row, table) for row in rows.tolist() if len(table := onsets.of(row))]
    strength, row, table = max(strongest, key=lambda entry: entry[0], default=(0, 0, np.empty(0)))
    if strength < inputs.settings.association.min_strength:
        return None
    return int(
        inputs.start_ns[row] + (round(table[table[:, STRENGTH].argmax(), TIME]) - int(_BEFORE_S)) * NS
    ), 2 * _BEFORE_S


def search(
    inputs: Inputs,
    onsets: Onsets,
    asked: Sequence[tuple[Column, range]],
    lessons: Callable[[int], Iterable[Candidate]],
    min_stations: int,
    progress: Progress,
) -> list[Found | None]:
    """For each group's rows and the places of its teachers, the twin if any. `lessons` gives a place's events."""
    if not asked:
        return [None] * len(asked)
    from fieldkit.association.sweep import Found
    from fieldkit.picking.twins import clearest, find_twin

    taught: dict[Candidate, Teacher] = {}

    def tasks() -> Iterable[tuple[Column, tuple[int, float] | None, list[Teacher]]]:
        nonlocal taught
        for rows, places in asked:
            span = _span(inputs, onsets, rows)
            wanted = clearest([event for place in places for event in lessons(place)]) if span else []
            taught = {event: taught.get(event) or _teacher(inputs, event) for event in wanted} or taught
            yield rows, span, [taught[event] for event in wanted]

    def look(task: tuple[Column, tuple[int, float] | None, list[Teacher]]) -> Found | None:
        rows, span, teachers = task
        if span is None:
            return None
        zero_ns, length_s = span
        near = rows[(inputs.end_ns[rows] > zero_ns) & (inputs.start_ns[rows] < zero_ns + length_s * NS)]
        takes = inputs.takes([near], [zero_ns])[0]
        twin = find_twin(onsets.heard(rows), takes, length_s, teachers, inputs.reader, min_stations)
        return Found(twin, False) if twin else None

    found = []
    for twin in thread_map(look, tasks()):
        found.append(twin)
        progress("Seeking faint twins", len(found), len(asked))
    return found
