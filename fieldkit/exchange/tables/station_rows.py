"""Checks on a station table as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import cos, hypot, radians
from statistics import median

from fieldkit.domain.errors import FieldkitError
from fieldkit.domain.station import Station

_KM_PER_DEGREE = 111.2
_SAME_PLACE_KM = 0.002  # the same coordinates, rounded differently
_ASTRAY_KM = 500.0  # so far from the network, and ten times nearer when swapped, is no coincidence
_MOST_ROWS_A_STATION = 1000

Numbered = tuple[int, Station]
"""A station with its line in the file."""


def apart_km(a: Station, b: Station) -> float:
    """Roughly how far apart two stations are."""
    east = ((a.longitude - b.longitude + 180) % 360 - 180) * cos(radians(b.latitude))
    return _KM_PER_DEGREE * hypot(a.latitude - b.latitude, east)


def checked_stations(rows: Sequence[Numbered], name: str) -> list[Station]:
    """The stations without repeats, if no two rows say different things about one station at one time."""
    _refuse_swapped([row for row in rows if row[1].placed], name)
    kept: list[Station] = []
    by_code: dict[str, list[Numbered]] = {}
    for line, station in rows:
        earlier = by_code.setdefault(station.code.upper(), [])
        if len(earlier) > _MOST_ROWS_A_STATION:
            raise FieldkitError(
                f"{name}, line {line}: over {_MOST_ROWS_A_STATION} rows for {station.code}; merge them."
            )
        clashes = [(n, s) for n, s in earlier if s.start_ns < station.end_ns and station.start_ns < s.end_ns]
        for first_line, first in clashes:
            if difference := _difference(first, station):
                raise FieldkitError(
                    f"{name}, line {line}: station {station.code} is also on line {first_line}, {difference}; "
                    "keep one row, or give each its own start and end dates."
                )
        if not any(s.start_ns <= station.start_ns and station.end_ns <= s.end_ns for _, s in clashes):
            earlier.append((line, station))
            kept.append(station)
    return kept


def _difference(a: Station, b: Station) -> str:
    if a.placed and b.placed and apart_km(a, b) > _SAME_PLACE_KM:
        return f"at a different place {apart_km(a, b):.3g} km away"
    aligned = replace(b, code=a.code, latitude=a.latitude, longitude=a.longitude, start_ns=a.start_ns, end_ns=a.end_ns)
    return "" if a.placed == b.placed and repr(aligned) == repr(a) else "with other values"


def _refuse_swapped(rows: Sequence[Numbered], name: str) -> None:
    if len(rows) < 3:
        return
    centre = Station("", median(s.latitude for _, s in rows), median(s.longitude for _, s in rows))
    spread_km = median(apart_km(station, centre) for _, station in rows)
    for line, station in rows:
        away_km = apart_km(station, centre)
        if away_km > max(_ASTRAY_KM, 10 * spread_km) and away_km > 10 * apart_km(
            Station("", station.longitude, station.latitude), centre
        ):
            raise FieldkitError(
                f"{name}, line {line}: {station.code} lies {away_km:,.0f} km from the others, "
                "so its latitude and longitude seem swapped; exchange them."
            )
