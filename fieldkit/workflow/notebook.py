"""Single lines typed into the project's tables on site: a station's place, a check of its clock."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from fieldkit.domain.clock import ClockLogEntry
from fieldkit.domain.errors import FieldkitError, UsageError
from fieldkit.domain.station import Station
from fieldkit.exchange import tables
from fieldkit.exchange.typed import parse_angle, parse_number, parse_time
from fieldkit.workflow import folder
from fieldkit.workflow.project import Project


def typed_time(text: str, zone: tzinfo) -> int:
    """A time in any usual spelling; `zone` applies if it names none."""
    return parse_time(text, zone)


def typed_number(text: str) -> float:
    """A number with a decimal point or comma, in digits of any width."""
    return parse_number(text)


def _store(project: Project, name: str, text: str, read: Callable[[Path], object]) -> None:
    """A table is written only if it reads back: its reader is the one place that knows what is possible."""
    with TemporaryDirectory() as scratch:
        trial = Path(scratch, name)
        trial.write_text(text, encoding="utf-8")
        try:
            read(trial)
        except FieldkitError as error:
            raise UsageError(str(error).replace(str(trial), name)) from None
    project.editables.write(name, text)


def _code(typed: str) -> str:
    if not typed.strip():
        raise UsageError("The station's name is empty; type its code.")
    return typed.strip()


def place_station(project: Project, code: str, latitude: str, longitude: str, elevation_m: float) -> None:
    """Give a station WGS84 coordinates, typed in degrees or in degrees, minutes and seconds."""
    place = Station(_code(code), parse_angle(latitude, "NS"), parse_angle(longitude, "EW"), elevation_m)
    with project.writing("init", wait_s=0):
        own = [row for row in project.network if row.code.upper() == place.code.upper()]
        if len(own) > 1:
            raise UsageError(f"{folder.STATIONS}: has several rows for {place.code}; edit the one you mean there.")
        moved = [
            replace(row, latitude=place.latitude, longitude=place.longitude, elevation_m=elevation_m) for row in own
        ]
        rows = [moved[0] if row in own else row for row in project.network] + [place] * (not own)
        _store(project, folder.STATIONS, tables.stations_csv(rows), partial(tables.read_stations, zone=UTC))


def log_clock(
    project: Project,
    code: str,
    time_ns: int,
    correction_s: float,
    uncertainty_s: float,
    kind: Literal["check", "reset"],
) -> None:
    """Add a line to the clock log, in place of one of that kind at the same time."""
    entry = ClockLogEntry(_code(code), time_ns, correction_s, uncertainty_s, kind)
    with project.writing("init", wait_s=0):
        slot = (entry.station.upper(), time_ns, kind)
        kept = [e for e in project.clock_log if (e.station.upper(), e.time_ns, e.kind) != slot]
        _store(
            project, folder.CLOCK_LOG, tables.clock_log_csv([*kept, entry]), partial(tables.read_clock_log, zone=UTC)
        )
