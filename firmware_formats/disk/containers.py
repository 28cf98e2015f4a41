"""Takes the sectors out of raw, FDI and D88 files."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from firmware_formats.base import Problem, Source

FDI = struct.Struct("<8I")
D88_SECTOR = struct.Struct("<4BH2xB5xH")
D88_TRACKS = 164
MAX_D88_DISKS = 256
_D88_TABLE = 0x20
D88_HEADER_BYTES = _D88_TABLE + 4 * D88_TRACKS
_D88_HEADER_SIZES = (D88_HEADER_BYTES, _D88_TABLE + 4 * 160)
_D88_GOOD_STATUS = (0x00, 0x10)  # 0x10 only repeats the deleted mark.
_MAX_TRACK_SECTORS = 64
_MAX_SIZE_CODE = 3  # 1024 bytes
_MAX_EXPANSION = 8  # A disk with under an eighth of its sectors in the file is nothing but a claim on memory.


@dataclass(frozen=True, slots=True)
class Image:
    """One disk's sectors in order, with zeros in `holes` where they are missing."""

    name: str
    container: str
    data: bytes
    holes: tuple[tuple[int, int], ...] = ()
    stated_bytes: int = 0
    """The disk's size, if its container says."""


def is_fdi(head: bytes) -> bool:
    if len(head) < FDI.size:
        return False
    zero, _, header_bytes, data_bytes, sector_bytes, sectors, heads, cylinders = FDI.unpack_from(head)
    shaped = sector_bytes in (128, 256, 512, 1024) and 0 < data_bytes == sector_bytes * sectors * heads * cylinders
    return zero == 0 and FDI.size <= header_bytes <= 2**16 and shaped


def is_d88(head: bytes) -> bool:
    if len(head) < _D88_HEADER_SIZES[1] or head[0x1B] & 0x8F:
        return False
    size, *offsets = struct.unpack_from("<161I", head, 0x1C)
    first = next((offset for offset in offsets if offset), 0)
    return first in _D88_HEADER_SIZES and first <= size


def images_in(source: Source) -> Iterator[Image | Problem]:
    """The disks in a loaded file."""
    data = source.data or b""
    if is_fdi(data):
        start, size = FDI.unpack_from(data)[2:4]
        holes = tuple((a - start, b - start) for a, b in source.holes)
        yield Image(source.name, "FDI", data[start : start + size], holes, size)
    elif is_d88(data):
        yield from _d88_disks(source, data)
    else:
        yield Image(source.name, "raw", data, source.holes)


def _d88_disks(source: Source, data: bytes) -> Iterator[Image | Problem]:
    at = number = 0
    while is_d88(data[at : at + D88_HEADER_BYTES]) and (number := number + 1) <= MAX_D88_DISKS:
        stated = int.from_bytes(data[at + 0x1C : at + 0x20], "little")
        sectors = list(_d88_sectors(memoryview(data)[at:], [(a - at, b - at) for a, b in source.holes]))
        used = max((sector.stop for sector in sectors), default=D88_HEADER_BYTES)
        trusted = at + stated == len(data) or is_d88(data[at + stated : at + stated + D88_HEADER_BYTES])
        at += stated if trusted else used
        alone = number == 1 and not is_d88(data[at : at + D88_HEADER_BYTES])
        yield _assemble(source.name if alone else f"{source.name}#{number}", sectors)
    if len(data) - at > D88_HEADER_BYTES:
        cause = f"lie past the limit of {MAX_D88_DISKS} disks" if number > MAX_D88_DISKS else "are no disk"
        yield Problem(f"{source.name}: its last {len(data) - at:,} bytes {cause}; image those disks again.")


@dataclass(frozen=True, slots=True)
class _Sector:
    track: int
    number: int
    per_track: int
    data: bytes
    good: bool
    stop: int


def _d88_sectors(disk: memoryview, holes: list[tuple[int, int]]) -> Iterator[_Sector]:
    table = struct.unpack_from("<160I", disk, _D88_TABLE)
    count = (min(next(offset for offset in table if offset), len(disk)) - _D88_TABLE) // 4
    offsets = struct.unpack_from(f"<{count}I", disk, _D88_TABLE)
    for track, at in enumerate(offsets):
        if at in offsets[:track]:
            continue
        for done in range(_MAX_TRACK_SECTORS):
            if not _D88_TABLE < at <= len(disk) - D88_SECTOR.size:
                break
            _, _, number, size_code, per_track, status, stored = D88_SECTOR.unpack_from(disk, at)
            size, start = 128 << min(size_code, _MAX_SIZE_CODE), at + D88_SECTOR.size
            data = bytes(disk[start : start + min(stored, size)])
            good = status in _D88_GOOD_STATUS and len(data) == size
            good = good and not any(a < start + size and b > at for a, b in holes)
            at = start + stored
            if data:
                yield _Sector(track, number, per_track, data.ljust(size, b"\0"), good, start + len(data))
            if done + 1 >= per_track or at in offsets:
                break


def _assemble(name: str, sectors: list[_Sector]) -> Image:
    """The sectors in order, by the shape that most of them have."""
    if not sectors:
        return Image(name, "D88", b"")
    size, per_track = Counter((len(sector.data), sector.per_track) for sector in sectors).most_common(1)[0][0]
    fitting = [s for s in sectors if len(s.data) == size and 1 <= s.number <= per_track <= _MAX_TRACK_SECTORS]
    placed = {s.track * per_track + s.number - 1: s for s in sorted(fitting, key=lambda sector: sector.good)}
    count = min(max(placed, default=-1) + 1, _MAX_EXPANSION * len(sectors))
    data = b"".join(placed[n].data if n in placed else bytes(size) for n in range(count))
    holes = tuple((n * size, (n + 1) * size) for n in range(count) if n not in placed or not placed[n].good)
    return Image(name, "D88", data, holes)
