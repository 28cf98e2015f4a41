"""What one record's header and file name say."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

from firmware_formats.base import CHANNEL_LETTERS, MAX_CHANNELS, MAX_RATE_HZ, MAX_RECORDING_SAMPLES, FormatError
from firmware_formats.layout.fields import Field
from firmware_formats.layout.parse import MAX_PRE_TRIGGER_S, MIN_RATE_HZ
from firmware_formats.layout.spec import SKIPPED, Layout
from firmware_formats.layout.stamps import Parts

_OTHER_SPELLINGS = str.maketrans("UVJ", "ZZT")  # up, vertical, JJY


class Header(NamedTuple):
    """The values of a header, checked against the limits."""

    station: str
    time_parts: Parts
    rate_hz: float
    channels: str
    """A letter for each stored channel, `SKIPPED` included."""
    frames: int | None
    gain_db: float
    pre_trigger_s: float


def file_name_of(source_name: str) -> str:
    return source_name.rpartition("/")[2]


def read_header(layout: Layout, raw: bytes, source_name: str) -> Header:
    """The header at the start of `raw`. Raises FormatError if the samples cannot be read by it."""

    def refuse(cause: str) -> FormatError:
        return FormatError(f"{source_name}: {cause}, so it is damaged or not of layout {layout.name}; try `inspect`.")

    if len(raw) < layout.header.size:
        raise refuse(f"it ends within its {layout.header.size}-byte header")
    rate_hz, frames = _number(layout.rate_hz, raw), _number(layout.frames, raw)
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise refuse(f"its header gives a rate of {rate_hz:g} Hz")
    letters = layout.channels if isinstance(layout.channels, str) else layout.channels.text(raw)
    count = len(letters) if layout.channel_count is math.nan else _number(layout.channel_count, raw)
    if not 1 <= count <= (layout.channels.size if isinstance(layout.channels, Field) else MAX_CHANNELS):
        raise refuse(f"its header gives {count:g} channels")
    channels = _distinct(letters, int(count))
    if not channels.strip(SKIPPED):
        raise refuse("its header names no channel Z, N, E, 1, 2 or T")
    if frames * count > MAX_RECORDING_SAMPLES:
        raise refuse(f"its header claims {frames * count:,.0f} samples, above the limit of {MAX_RECORDING_SAMPLES:,}")
    pre_trigger_s = _number(layout.pre_trigger_s, raw)
    if not abs(pre_trigger_s) <= MAX_PRE_TRIGGER_S:
        raise refuse(f"its header gives {pre_trigger_s:g} s before the trigger")
    named = layout.file_name.match(file_name_of(source_name)) if layout.file_name else None
    parts, station = named or ({}, "")
    station = (layout.station if isinstance(layout.station, str) else layout.station.text(raw)) or station
    parts |= layout.header.time_parts(raw)
    known_frames = round(frames) if frames >= 1 else None  # A recorder cut off in mid-record leaves zero here.
    return Header(station, parts, rate_hz, channels, known_frames, _number(layout.gain_db, raw), pre_trigger_s)


def _number(value: float | Field, raw: bytes) -> float:
    return value.number(raw) if isinstance(value, Field) else value


@lru_cache(maxsize=256)
def _distinct(letters: str, count: int) -> str:
    """`count` letters, those that are unknown, missing or repeated being skipped."""
    kept = ""
    for letter in letters.upper().translate(_OTHER_SPELLINGS)[:count]:
        kept += letter if letter in CHANNEL_LETTERS and letter not in kept else SKIPPED
    return kept.ljust(count, SKIPPED)
