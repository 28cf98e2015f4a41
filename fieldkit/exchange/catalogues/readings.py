"""What every catalogue reader gives, and the rules that they share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from math import hypot, isnan, nan, sqrt
from typing import Any

from fieldkit.domain.errors import FieldkitError
from fieldkit.domain.event import Bulletin
from fieldkit.domain.origin import Origin, OriginStatus
from fieldkit.domain.pick import RANK_UNCERTAINTY_S, Phase, Pick, rank_of
from fieldkit.domain.station import Station
from fieldkit.domain.text import printable
from fieldkit.domain.times import NS
from fieldkit.exchange.typed.angles import within_180
from fieldkit.exchange.typed.names import checked_name

MAX_READINGS = 1_000_000
MAX_READINGS_AN_EVENT = 10_000
MAX_TEXT_CHARACTERS = 200
UNSTATED_RANK = 2
COVARIANCE = ("cov_ee_km2", "cov_en_km2", "cov_ez_km2", "cov_nn_km2", "cov_nz_km2", "cov_zz_km2")
STATUSES: dict[str, OriginStatus] = {name: name for name in ("located", "depth_fixed", "poor", "outside")}

_LONGEST_TRAVEL_NS = 600 * NS
_DEPTHS_KM = (-10.0, 1000.0)
_FIRST_ARRIVALS: dict[str, Phase] = {
    onset + wave + path: wave
    for wave in ("P", "S")
    for path in ("", "G", "N", "B", "*", "1")
    for onset in ("", "I", "E")
}


def phase_of(text: str) -> Phase | None:
    """P or S for a direct or head wave of any name (Pg, Sn, iP); None for any other phase."""
    return _FIRST_ARRIVALS.get(text.strip().upper())


def component_of(code: str) -> str:
    """Our letter for a channel code such as HHZ or U; empty if it has none."""
    letter = {"UD": "Z", "NS": "N", "EW": "E"}.get(code.strip().upper(), code.strip().upper()[-1:].replace("U", "Z"))
    return letter if letter in ("Z", "N", "E", "1", "2") else ""


def plain(text: str) -> str:
    """Free text from a file, fit to store."""
    return printable(" ".join(text.split("\n")).strip()[:MAX_TEXT_CHARACTERS])


def check_event_size(readings: int) -> None:
    """Refuse an event of more picks and amplitudes than any network gives."""
    if readings > MAX_READINGS_AN_EVENT:
        raise FieldkitError(f"over the limit of {MAX_READINGS_AN_EVENT:,} readings for one event; divide the events.")


def new_pick(
    station: str, phase: Phase, time_ns: int, uncertainty_s: float = nan, rank: int | None = None, **more: Any
) -> Pick:
    """An imported pick. Of uncertainty and rank, each stands in for the other."""
    if not uncertainty_s > 0:
        uncertainty_s = RANK_UNCERTAINTY_S[UNSTATED_RANK if rank is None else rank]
    rank = rank_of(uncertainty_s) if rank is None else rank
    return Pick("", checked_name(station), phase, time_ns, uncertainty_s, rank, mode="imported", **more)


def new_origin(time_ns: int, latitude: float, longitude: float, depth_km: float, **more: Any) -> Origin | None:
    """An imported origin; None without an epicentre."""
    if isnan(latitude) or isnan(longitude):
        return None
    if abs(latitude) > 90 or abs(longitude) > 360 or depth_km < _DEPTHS_KM[0] or depth_km > _DEPTHS_KM[1]:
        raise FieldkitError(f"{latitude:g}, {longitude:g} at {depth_km:g} km is no hypocentre; correct it.")
    origin = Origin("", time_ns, latitude, within_180(longitude), depth_km, method="imported", **more)
    if isnan(origin.error_h_km):
        mean, half = (origin.cov_ee_km2 + origin.cov_nn_km2) / 2, (origin.cov_ee_km2 - origin.cov_nn_km2) / 2
        longest = mean + hypot(half, 0.0 if isnan(origin.cov_en_km2) else origin.cov_en_km2)
        origin = replace(origin, error_h_km=sqrt(longest) if longest > 0 else nan)
    fixed = origin.depth_fixed or origin.status == "depth_fixed"
    return replace(
        origin, depth_fixed=fixed, status="depth_fixed" if fixed and origin.status == "located" else origin.status
    )


@dataclass(slots=True)
class Readings:
    """The contents of one file."""

    bulletins: list[Bulletin] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    """How many things were passed over, by what they were."""
    _size: int = 0

    def skip_phase(self, name: str) -> None:
        """Count a reading that is neither P nor S."""
        self.left_out[f"{plain(name)[:10] or 'unnamed'} readings"] += 1

    def add(self, picks: Iterable[Pick], origin: Origin | None, id: str = "", label: str = "") -> None:
        """One event. Of one author's readings of one phase, the one in use is kept, or else the earliest."""
        given = list(picks)
        self._size += len(given) + 1
        check_event_size(len(given))
        if self._size > MAX_READINGS:
            raise FieldkitError(f"over the limit of {MAX_READINGS:,} readings in one file; split it.")
        best: dict[tuple[str, str, str], Pick] = {}
        for pick in given:
            key = pick.station.upper(), pick.phase, pick.author
            best[key] = min(best.get(key, pick), pick, key=lambda p: (p.excluded, not p.used, p.time_ns))
        self.left_out["second readings of a phase"] += len(given) - len(best)
        if origin and not origin.stations:
            used = [pick for pick in best.values() if pick.used]
            origin = replace(origin, stations=len({pick.station for pick in used}), phases=len(used))
        if best or origin:
            self.bulletins.append(Bulletin(tuple(best.values()), origin, plain(id), plain(label)))
        else:
            self.left_out["events with neither an epicentre nor P or S"] += 1


def attach(picks: list[Pick], station: str, channel: str, time_ns: int | None, **values: Any) -> bool:
    """Put an amplitude or duration on the station's pick that it belongs to, if there is one.

    That is the pick at the same time; else P for a vertical and S for a horizontal. The first value read stays.
    """
    wanted = "P" if "duration_s" in values or channel in ("Z", "") else "S"
    mine = [index for index, pick in enumerate(picks) if pick.station == station.strip()]
    if not mine:
        return False
    index = min(mine, key=lambda i: (picks[i].time_ns != time_ns, picks[i].phase != wanted))
    if isnan(getattr(picks[index], next(iter(values)))):
        picks[index] = replace(picks[index], **values)
    return True


def unite_tables(files: Collection[Readings]) -> None:
    """Events listed in one file and picked in another, under one id and at one time, go to the file of the picks."""
    listed = {b.id: b for file in files for b in file.bulletins if b.id and not b.picks}
    taken = set()
    for file in files:
        for index, bulletin in enumerate(file.bulletins):
            event = listed.get(bulletin.id) if bulletin.origin is None else None
            if event and event.origin and abs(bulletin.picks[0].time_ns - event.origin.time_ns) < _LONGEST_TRAVEL_NS:
                file.bulletins[index] = replace(event, picks=bulletin.picks, label=event.label or bulletin.label)
                taken.add(id(event))
    for file in files:
        file.bulletins[:] = [bulletin for bulletin in file.bulletins if id(bulletin) not in taken]
