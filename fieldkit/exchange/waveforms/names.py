"""SEED codes for records, many of which come from recorders that had none."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from fieldkit.domain.record import Record
from fieldkit.exchange.short_names import short_names

_BANDS = ((1000.0, "G"), (250.0, "D"), (80.0, "E"), (10.0, "S"), (1.5, "M"), (0.0, "L"))
"""The band code of a short-period sensor, from each rate up."""
_NO_NETWORK = "XX"


class Codes(NamedTuple):
    network: str
    station: str
    location: str
    channel: str


def _fits(text: str, shortest: int, longest: int) -> bool:
    return bool(re.fullmatch(f"[A-Z0-9]{{{shortest},{longest}}}", text))


def _is_seed(record: Record) -> bool:
    return bool(record.codes) and all(_fits(code, 3, 3) and code[0].isalpha() for code in record.codes)


def stream_codes(record: Record, letter: str) -> Codes:
    """The codes of one channel of a record: its own where it has them. The station keeps its name, however long."""
    network = record.network if _fits(record.network, 1, 2) else _NO_NETWORK
    location = record.location if _fits(record.location, 0, 2) else ""
    if _is_seed(record):
        return Codes(network, record.station, location, record.codes[record.channels.index(letter)])
    band = next(code for least_hz, code in _BANDS if record.sampling_rate_hz >= least_hz)
    return Codes(network, record.station, location, f"{band}H{letter}")


class Names:
    """Codes within a format's limits, different for every station and sensor of the given records."""

    def __init__(self, records: Iterable[Record], longest_station: int | None) -> None:
        held = sorted({(r.station, r.location, r.codes, r.sampling_rate_hz): r for r in records}.items())
        stations = sorted({record.station for _, record in held})
        self._stations = short_names(stations, longest_station, characters="A-Z0-9") if longest_station else {}
        self.renamed = {name: short for name, short in self._stations.items() if name != short}
        self._sensors: dict[Codes, list[tuple[str, str]]] = {}
        for _, record in held:
            for letter in record.ground_channels:
                sensors = self._sensors.setdefault(stream_codes(record, letter), [])
                sensors += [sensor for sensor in [_sensor(record, letter)] if sensor not in sensors]

    def codes(self, record: Record, letter: str) -> Codes:
        """Sensors that would otherwise share their codes are told apart by the location code."""
        codes = stream_codes(record, letter)
        rank = self._sensors[codes].index(_sensor(record, letter))
        return codes._replace(
            station=self._stations.get(record.station, record.station),
            location=f"S{rank % 10}" if rank else codes.location,
        )


def _sensor(record: Record, letter: str) -> tuple[str, str]:
    return record.location, record.codes[record.channels.index(letter)] if record.codes else ""
