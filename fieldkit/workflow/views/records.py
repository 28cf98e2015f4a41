"""The records that joined no event."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fieldkit.domain.event import Event
from fieldkit.domain.table import Column, encode_text
from fieldkit.workflow.project import Project
from fieldkit.workflow.selection import loose_records
from fieldkit.workflow.timeline import Timeline


@dataclass(frozen=True, slots=True)
class LooseRecord:
    """`start_ns` is by the recorder's own clock where that is unknown."""

    id: str
    station: str
    start_ns: int
    duration_s: float
    channels: str
    clock_status: str
    flags: tuple[str, ...]
    source: str


def loose_rows(project: Project, wanted: str = "") -> Column:
    """Their rows in `project.timeline`, in time order; only those whose station, source or flags hold every word."""
    loose = loose_records(project).columns
    keep = np.ones(len(loose["id"]), dtype=bool)
    for word in wanted.encode(errors="replace").lower().split():
        found = [np.strings.find(np.strings.lower(loose[name]), word) >= 0 for name in ("station", "source", "flags")]
        keep &= np.any(found, axis=0)
    return project.catalog.records.positions(loose["id"][keep])


def describe_rows(timeline: Timeline, rows: Column) -> list[LooseRecord]:
    timed = zip(timeline.records.rows(rows), timeline.start_ns[rows].tolist(), timeline.status[rows], strict=True)
    return [
        LooseRecord(r.id, r.station, start_ns, r.duration_s, r.channels, status.decode(), r.flags, r.source)
        for r, start_ns, status in timed
    ]


def nearest_records(project: Project, event: Event, count: int) -> list[LooseRecord]:
    """The loose records closest in time to an event that are not shown with it already, the closest first."""
    shown = project.catalog.records.positions(encode_text(record.id for record in project.records_of(event.id)))
    rows = np.setdiff1d(loose_rows(project), shown)
    return describe_rows(
        project.timeline, rows[np.argsort(np.abs(project.timeline.start_ns[rows] - event.time_ns))[:count]]
    )


def event_of(project: Project, record_id: str) -> str:
    """The first event with a pick in the record, or nothing."""
    picks = project.catalog.picks.table.columns
    return next((str(name.decode()) for name in picks["event"][picks["record"] == record_id.encode()]), "")
