"""Cuts the event windows out of the archives and stores them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from fieldkit.detection.coincidence import triggered, windows
from fieldkit.detection.trigger import SLOWEST_HZ
from fieldkit.domain.outcome import Outcome, Progress
from fieldkit.domain.text import counted, printable
from fieldkit.domain.threads import thread_map
from fieldkit.domain.times import NS
from fieldkit.workflow.project import Project
from fieldkit.workflow.sink import Sink
from fieldkit.workflow.telemetry.archive import Archive
from fieldkit.workflow.telemetry.clocks import Clocks
from fieldkit.workflow.telemetry.held import Held, extent
from fieldkit.workflow.telemetry.search import search
from firmware_formats.base import Problem, Recording
from firmware_formats.streams.index import Index, batches
from firmware_formats.streams.intervals import Interval, clip, subtract, union
from firmware_formats.streams.join import join
from firmware_formats.streams.pieces import Channel, Sensor

Batch = Mapping[Sensor, Sequence[Interval]]


def extend(project: Project, min_stations: int, progress: Progress) -> Outcome:
    """See `extend_from_archives`."""
    archive, clocks, settings = Archive(project.path), Clocks(project), project.settings.detection
    searched = search(project, archive, progress)
    triggers = clocks.in_utc(searched.triggers)
    recorded = _self_triggered(project, archive.index)
    if settings.method == "candidates":
        from fieldkit.workflow.telemetry.screening import archive_events

        events = archive_events(project, archive, triggers, progress) + triggered({}, recorded, min_stations, settings)
    else:
        events = triggered(triggers, recorded, min_stations, settings)
    found = len(events)
    events += _catalogued(project)
    sink = Sink(project)
    problems = searched.problems + _cut(project, archive, clocks, events, sink, progress)
    sink.flush()
    if sink.added:
        from fieldkit.workflow.clock import correct_clocks

        correct_clocks(project, stations=sorted(sink.added))
    summary = []
    if searched.new_hours or sink.added:
        totals = f"{counted(len(searched.triggers), 'trigger')} and {counted(found, 'possible event')} in all"
        stored = counted(sink.added.total(), "new window")
        summary.append(f"Archives: searched {searched.new_hours:,.1f} new station-hours; {totals}; stored {stored}.")
    warnings = [*archive.warnings, *archive.missing_warnings(), *(printable(problem.message) for problem in problems)]
    stations = len({channel.station for channel in archive.index.coverage} | set(recorded))
    if searched.new_hours and stations < min_stations:
        warnings.append(
            f"The data come from {counted(stations, 'station')} and an event needs {min_stations}; add stations, or "
            f"run `fieldkit process --min-stations {stations}`."
        )
    return Outcome(tuple(summary), tuple(dict.fromkeys(warnings)), any(problem.loss for problem in problems))


def _self_triggered(project: Project, index: Index) -> dict[str, list[Interval]]:
    """The times of each station's records, but for those that lie in its archive, whose triggers speak for them."""
    timeline = project.timeline
    archived: dict[str, list[Interval]] = {}
    for sensor, channels in index.sensors().items():
        if sensor.rate_hz >= SLOWEST_HZ:
            archived[sensor.station] = union([*archived.get(sensor.station, ()), *index.stretches(channels)])
    records = timeline.records
    nominal_ns = (records.columns["stamp_ns"] - records.columns["utc_offset_s"] * NS).tolist()
    recorded: dict[str, list[Interval]] = {}
    for station, own_ns, start_ns, end_ns in zip(
        records.values("station"), nominal_ns, timeline.start_ns.tolist(), timeline.end_ns.tolist(), strict=True
    ):
        if not clip(archived.get(station, ()), own_ns, own_ns + end_ns - start_ns):
            recorded.setdefault(station, []).append((start_ns, end_ns))
    return recorded


def _catalogued(project: Project) -> list[Interval]:
    """The events that the project knows already, such as imported ones."""
    columns = project.catalog.events.table.columns
    return [(time_ns, time_ns) for time_ns in columns["time_ns"][columns["review"] != b"rejected"].tolist()]


def _worth_cutting(index: Index) -> dict[Sensor, list[Channel]]:
    """Every sensor, but for the slow ones of a station that has a fast one."""
    sensors = index.sensors()
    fast = {sensor.station for sensor in sensors if sensor.rate_hz >= SLOWEST_HZ}
    return {s: channels for s, channels in sensors.items() if s.rate_hz >= SLOWEST_HZ or s.station not in fast}


def _cut(
    project: Project, archive: Archive, clocks: Clocks, events: Sequence[Interval], sink: Sink, progress: Progress
) -> list[Problem]:
    index, held, sensors = archive.index, Held(project), _worth_cutting(archive.index)
    wanted, stored = [], {}
    for sensor, channels in sensors.items():
        stored[sensor] = union(extent(record, channels[0]) for record in held.of_sensor(channels))
        own = clocks.by_logger(sensor.station, events)
        for window in windows(own, index.stretches(channels), stored[sensor], project.settings.detection):
            if archive.at_hand(
                entry for entry in index.during(*window) if not set(channels).isdisjoint(entry.channels)
            ):
                wanted.append((sensor, window))
    work, problems = list(batches(wanted)), list[Problem]()
    media = {entry.source.name: entry.source.medium for entry in index.entries} if work else {}
    for done, (cuts, trouble) in enumerate(thread_map(lambda batch: _read(index, sensors, batch), work), 1):
        problems += trouble
        for sensor, recording in cuts:
            start_ns = recording.stamp_ns - recording.utc_offset_s * NS
            stop_ns = start_ns + round(recording.samples.shape[1] / recording.sampling_rate_hz * NS)
            if subtract([(start_ns, stop_ns)], stored[sensor], least_ns=NS):
                sink.add(recording, media[recording.source])
        progress("Storing event windows", done, len(work))
    return problems


def _read(
    index: Index, sensors: Mapping[Sensor, Iterable[Channel]], batch: Batch
) -> tuple[list[tuple[Sensor, Recording]], list[Problem]]:
    problems: list[Problem] = []
    wanted = {channel: union(intervals) for sensor, intervals in batch.items() for channel in sensors[sensor]}
    cuts = [
        (sensor, recording)
        for sensor, pieces in index.pieces(wanted, problems.append).items()
        for start_ns, stop_ns in batch[sensor]
        for recording in join(
            p.within(start_ns, stop_ns) for p in pieces if p.start_ns < stop_ns and p.stop_ns > start_ns
        )
    ]
    return cuts, problems
