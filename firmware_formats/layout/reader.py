"""Reads any recorder's files by its layout."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_formats.base import MAX_RECORDING_SAMPLES, FormatError, Problem, ReadOptions, Recording, Source, Span
from firmware_formats.host import load
from firmware_formats.layout import stamps
from firmware_formats.layout.body import Run, decode_blocks, decode_run
from firmware_formats.layout.header import Header, file_name_of, read_header
from firmware_formats.layout.spec import SKIPPED, Layout

MAX_BLOCKS = 100_000  # over a day of one-second blocks
_ANY_YEAR = 2000  # a leap year, for checking a date that has none
_PADDING_BYTES = 1024  # Recorders fill their last sector with whatever is in memory.
_REMARKS = {
    "truncated": "it is cut short, and {seconds:.1f} s are left",
    "read_error": "part of it could not be read, and is marked as a gap",
    "bad_checksum": "its checksum is wrong, so some samples may be too",
    "bad_date": "its date is missing or impossible (a flat battery?), so it has no time until you correct its stamp",
}


@dataclass(frozen=True, slots=True)
class LayoutReader:
    """The reader of one layout."""

    layout: Layout
    continuous = False

    @property
    def name(self) -> str:
        return self.layout.name

    def recognises(self, head: bytes, source: Source) -> bool:
        """By its magic; failing that, by a name and a header that make sense."""
        layout = self.layout
        named = layout.file_name is None or layout.file_name.match(file_name_of(source.name)) is not None
        if layout.header.magic:  # A recovered file has lost its name, or the first letter of it.
            return layout.header.has_magic(head) and (named or bool({"salvaged", "deleted"} & set(source.flags)))
        if not named:
            return False
        head = head.ljust(min(layout.header.size, source.size_bytes), b"\0")
        return self.is_plausible(head, source.name) or self.record_size(head) == source.size_bytes

    def is_plausible(self, head: bytes, name: str = "") -> bool:
        """Whether `head` starts with a header within the limits and with a possible date."""
        blocks = self.layout.blocks
        try:
            parts = read_header(self.layout, head, name).time_parts
        except FormatError:
            return False
        first_block = head[self.layout.header.size :]
        if blocks and len(first_block) >= blocks.size:
            if not blocks.has_magic(first_block):
                return False
            parts |= blocks.time_parts(first_block)
        return not self.layout.dated if stamps.missing_parts("".join(parts)) else stamps.join(parts, _ANY_YEAR)[1]

    def record_size(self, head: bytes) -> int | None:
        """The bytes of the record that starts with `head`, if its header says."""
        try:
            return self._size(read_header(self.layout, head, ""))
        except FormatError:
            return None

    def is_intact(self, data: bytes) -> bool:
        """Whether `data` hold a whole record that its checksum vouches for."""
        wrap, size = self.layout.header, self.record_size(data) or len(data)
        if wrap.checksum is None or not wrap.size <= size <= len(data) or not wrap.has_magic(data):
            return False
        stop = size - wrap.trailer_size
        return wrap.checksum.holds(data[: wrap.size], data[wrap.size : stop], data[stop:size])

    def read(self, source: Source, options: ReadOptions) -> Iterator[Recording | Problem]:
        """The record in a file, or the records if several stand end to end."""
        source = load(source)
        data, wrap, at = source.data or b"", self.layout.header, 0
        if not wrap.has_magic(data):
            raise FormatError(f"{source.name} is not of layout {self.name}: it lacks its magic; try `inspect`.")
        while True:
            try:
                header = self._header(source, at, options)
                size = self._size(header) or len(data) - at
                yield from self._record(source, header, at, size, options)
            except FormatError as error:
                if at == 0:
                    raise
                yield Problem(f"After byte {at:,} of {error}")
                return
            at += size
            if at >= len(data) or not self._starts_record(data, at, source.name):
                break
        if len(data) - at > _PADDING_BYTES and len(set(data[at + _PADDING_BYTES :])) > 1:
            yield Problem(f"{source.name}: {len(data) - at:,} bytes after the record were left out; check the layout.")

    def _starts_record(self, data: bytes, at: int, name: str) -> bool:
        """Padding can spell a possible date, so without a magic the rest of the file must be whole records."""
        wrap = self.layout.header
        head = data[at : at + wrap.size]
        if wrap.magic:
            return wrap.has_magic(head)
        size = self.record_size(head) or len(data)
        return bool(wrap.time) and (len(data) - at) % size == 0 and self.is_plausible(head, name)

    def _size(self, header: Header) -> int | None:
        if header.frames is None:
            return None
        body_size = self.layout.body_size(header.frames, len(header.channels), header.rate_hz)
        return self.layout.header.size + body_size + self.layout.header.trailer_size

    def _header(self, source: Source, at: int, options: ReadOptions) -> Header:
        layout, stop = self.layout, at + self.layout.header.size
        if any(start < stop and end > at for start, end in source.holes):
            raise FormatError(f"{source.name}: its header could not be read; image the disk with ddrescue and retry.")
        header = read_header(layout, (source.data or b"")[at:stop], source.name)
        if layout.dated and "y" not in layout.time_letters.lower() and options.year is None:
            raise FormatError(f"{source.name}: layout {self.name} records no year; give it with --year.")
        if not (header.station or options.station):
            raise FormatError(f"{source.name} does not name its station; give it with --station.")
        return header

    def _record(
        self, source: Source, header: Header, at: int, size: int, options: ReadOptions
    ) -> Iterator[Recording | Problem]:
        layout, data = self.layout, source.data or b""
        start, stop = at + layout.header.size, at + size - layout.header.trailer_size
        body, holes = memoryview(data)[start:stop], [(a - start, b - start) for a, b in source.holes]
        rows = len(header.channels)
        _check_limits(layout, header, len(body), source.name)
        if layout.blocks:
            runs = _trimmed(decode_blocks(layout, header, body, holes, options.year), header.frames)
        else:
            runs = [decode_run(layout, body, header.frames or layout.samples.count_in(len(body)) // rows, rows, holes)]
        runs = [run for run in runs if run.samples.size and (run.lost is None or not run.lost.all())]
        if not runs:
            raise FormatError(f"{source.name} has a header but no samples that can be read; nothing can be recovered.")
        flags, checksum = set(source.flags), layout.header.checksum
        if at + size > len(data):
            flags.add("truncated")
        elif checksum and not checksum.holds(data[at:start], body, data[stop : at + size]):
            flags.add("bad_checksum")
        elif checksum and flags and not holes:
            flags.discard("truncated")  # Only what followed the record is gone.
        if SKIPPED in header.channels and header.channels != layout.channels:
            yield Problem(f"{source.name}: channels without a known letter were left out; name them in a layout.")
        for run in runs:
            recording = self._recording(source, header, run, flags, min(size, len(data) - at), options)
            yield recording
            if recording.flags and (remarks := [text for flag, text in _REMARKS.items() if flag in recording.flags]):
                said = "; ".join(remarks).format(seconds=recording.samples.shape[1] / header.rate_hz)
                yield Problem(f"{source.name} is kept and flagged: {said}.")

    def _recording(
        self, source: Source, header: Header, run: Run, flags: set[str], size: int, options: ReadOptions
    ) -> Recording:
        layout, samples, lost = self.layout, run.samples, run.lost
        if SKIPPED in header.channels:
            kept = [letter != SKIPPED for letter in header.channels]
            samples, lost = samples[kept], None if lost is None else lost[kept]
        dated = not stamps.missing_parts("".join(header.time_parts))
        stamp_ns, possible = run.stamp or (stamps.join(header.time_parts, options.year) if dated else (0, False))
        spans = () if lost is None else _fill_gaps(samples, lost)
        flags = flags | run.flags
        if spans and "truncated" not in flags:
            flags.add("read_error")
        half_scale = 1 << (layout.samples.bits - 1)
        return Recording(
            station=header.station or options.station or "",
            stamp_ns=stamp_ns - round(header.pre_trigger_s * stamps.NS),
            utc_offset_s=layout.utc_offset_s if options.utc_offset_s is None else options.utc_offset_s,
            sampling_rate_hz=header.rate_hz,
            channels=header.channels.replace(SKIPPED, ""),
            samples=samples,
            source=source.name,
            size_bytes=size,
            gain_db=header.gain_db,
            volts_per_count=layout.full_scale_volts / half_scale,
            clip_counts=float(half_scale - 1),
            flags=tuple(sorted(flags if possible else flags | {"bad_date"})),
            spans=spans,
        )


def _check_limits(layout: Layout, header: Header, body_bytes: int, name: str) -> None:
    if layout.samples.count_in(body_bytes) > MAX_RECORDING_SAMPLES:
        raise FormatError(f"{name} is above the limit of {MAX_RECORDING_SAMPLES:,} samples in a record; split it.")
    frames = layout.blocks and layout.frames_per_block(header.rate_hz)
    if frames and body_bytes > MAX_BLOCKS * layout.block_size(frames, len(header.channels)):
        raise FormatError(f"{name} is above the limit of {MAX_BLOCKS:,} blocks in a record; check the layout.")


def _trimmed(runs: list[Run], frames: int | None) -> list[Run]:
    """The runs without the padding of the last block."""
    if frames and runs:
        last, left = runs[-1], frames - sum(run.samples.shape[1] for run in runs[:-1])
        last.samples = np.ascontiguousarray(last.samples[:, :left])
        last.lost = None if last.lost is None else last.lost[:, :left]
    return runs


def _fill_gaps(samples: NDArray[Any], lost: NDArray[np.bool_]) -> tuple[Span, ...]:
    """Put each channel's resting level where samples were lost, so that no step looks like an onset."""
    spans = []
    for row, (values, gone) in enumerate(zip(samples, lost, strict=True)):
        values[gone] = 0 if gone.all() else np.median(values[~gone])
        edges = np.flatnonzero(np.diff(gone, prepend=False, append=False)).reshape(-1, 2)
        spans += [Span(row, start, stop, "gap") for start, stop in edges.tolist()]
    return tuple(spans)
