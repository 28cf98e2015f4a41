"""A recorder's file format, as data."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any

from firmware_formats.base import JST_OFFSET_S
from firmware_formats.layout.fields import Checksum, Field
from firmware_formats.layout.samples import SampleCoding
from firmware_formats.layout.stamps import NamePattern, Parts, TimeField, letters_of, missing_parts

SKIPPED = "-"  # in place of a channel's letter: the channel is stored but is not wanted


@dataclass(frozen=True, slots=True)
class Wrapping:
    """The bytes around a run of samples: those of the whole record, or of each block in it."""

    size: int = 0
    trailer_size: int = 0
    magic: bytes = b""
    magic_offset: int = 0
    time: tuple[TimeField, ...] = ()
    checksum: Checksum | None = None

    def has_magic(self, header: bytes) -> bool:
        return header.startswith(self.magic, self.magic_offset)

    def time_parts(self, header: bytes) -> Parts:
        parts: Parts = {}
        for place in self.time:
            parts |= place.parts(header)
        return parts


@dataclass(frozen=True)
class Layout:
    """Everything needed to read and write one recorder's files. A value is either fixed or a `Field` of the header."""

    name: str
    header: Wrapping
    rate_hz: float | Field
    channels: str | Field
    samples: SampleCoding = field(default_factory=SampleCoding)
    blocked: bool = False
    """Each channel's samples stand together (within each block, if there are blocks), rather than frame by frame."""
    blocks: Wrapping | None = None
    block_frames: int = 0
    """0 for one second."""
    station: str | Field = ""
    channel_count: float | Field = math.nan
    frames: float | Field = math.nan
    gain_db: float | Field = math.nan
    pre_trigger_s: float | Field = 0.0
    """How long before its stamp a record starts."""
    trigger: float | Field = math.nan
    file_name: NamePattern | None = None
    utc_offset_s: int = JST_OFFSET_S
    full_scale_volts: float = 0.0

    @cached_property
    def setting_bytes(self) -> Callable[[bytes], object]:
        """Takes from a header the bytes of every field that is read, other than the time."""
        values = (
            self.station,
            self.rate_hz,
            self.channels,
            self.channel_count,
            self.frames,
            self.gain_db,
            self.pre_trigger_s,
        )
        return itemgetter(slice(0), *(slice(v.offset, v.offset + v.size) for v in values if isinstance(v, Field)))

    @cached_property
    def settings_seen(self) -> dict[object, tuple[Any, ...]]:
        """What those bytes have been found to mean."""
        return {}

    @cached_property
    def time_letters(self) -> str:
        """The parts of a stamp that its headers and file names hold."""
        places = self.header.time + (self.blocks.time if self.blocks else ())
        return "".join(place.letters for place in places) + letters_of(self.file_name.format if self.file_name else "")

    @cached_property
    def dated(self) -> bool:
        return not missing_parts(self.time_letters)

    def frames_per_block(self, rate_hz: float) -> int:
        return self.block_frames or max(1, round(rate_hz))

    def run_size(self, frames: int, rows: int) -> int:
        """The bytes of an unbroken run of frames."""
        return self.samples.size_of(frames * rows)

    def block_size(self, frames: int, rows: int) -> int:
        """The bytes of a block of so many frames, with its header and trailer."""
        return self.run_size(frames, rows) + (self.blocks.size + self.blocks.trailer_size if self.blocks else 0)

    def body_size(self, frames: int, rows: int, rate_hz: float) -> int:
        """The bytes between a record's header and its trailer. A last block that is not full is padded."""
        if self.blocks is None:
            return self.run_size(frames, rows)
        per_block = self.frames_per_block(rate_hz)
        return -(-frames // per_block) * self.block_size(per_block, rows)
