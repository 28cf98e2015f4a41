"""Opens disk images, and reports what was and was not recovered from each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from firmware_formats.base import Problem, Source
from firmware_formats.disk import containers
from firmware_formats.disk.carving import Carver
from firmware_formats.disk.containers import Image
from firmware_formats.disk.geometry import PC98, SIZES, by_size, from_boot_sector, starts_fat
from firmware_formats.disk.recovery import Findings, Recovery
from firmware_formats.disk.volume import Volume, find_geometry
from firmware_formats.host import load

_NAMES_SHOWN = 8


@dataclass(frozen=True, slots=True)
class Disk:
    """One disk that was read."""

    name: str
    description: str
    files: list[Source]
    problems: list[Problem]


def declares_disk(head: bytes) -> bool:
    """Whether a file starts as only a disk image does."""
    return from_boot_sector(head) is not None or containers.is_fdi(head) or containers.is_d88(head)


def may_be_disk(head: bytes, size_bytes: int) -> bool:
    """Whether a file that no reader knows has a floppy's size, or a FAT where a floppy has one."""
    offsets = {geometry.fat_offset(copy) for geometry in SIZES.values() for copy in (0, 1)}
    return by_size(size_bytes) is not None or any(starts_fat(head, offset) for offset in offsets)


def read_disks(source: Source, carver: Carver, deleted: bool) -> Iterator[Disk | Problem]:
    """Each disk in an image file that has a file system or any records."""
    for image in containers.images_in(load(source)):
        if isinstance(image, Problem):
            yield image
        elif disk := _read_disk(image, carver, deleted):
            yield disk
        elif image.container != "raw":
            yield Problem(f"{image.name} holds no FAT12 disk and no known records; if you have a layout, give it.")


def _read_disk(image: Image, carver: Carver, deleted: bool) -> Disk | None:
    geometry = find_geometry(image, carver)
    if geometry:
        volume = Volume(image, geometry)
        found = Recovery(volume, carver).run(deleted)
        if found.files or any(volume.marked):
            kind = "PC-98" if geometry.size_bytes == PC98.size_bytes else "FAT12"
            description = f"{image.container} image of a {geometry.label} {kind} disk"
            return Disk(image.name, description, found.files, list(_report(volume, found)))
    files = carver.carve(Source(image.name, image.name, len(image.data), data=image.data, holes=image.holes))
    report = Problem(f"{image.name} has no file system left; {_count(len(files), 'record')} found by their headers.")
    return Disk(image.name, f"{image.container} image with no file system", files, [report]) if files else None


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _report(volume: Volume, found: Findings) -> Iterator[Problem]:
    name = volume.image.name
    if faults := list(_faults(volume, found)):
        yield Problem(f"{name} is damaged ({'; '.join(faults)}): {_outcome(found)}.")
    elif not found.files:
        yield Problem(f"{name} is a disk with no files on it.", loss=False)
    if found.deleted_left:
        hint = f"{name} also holds {_count(found.deleted_left, 'deleted record')}; --deleted recovers what is left."
        yield Problem(hint, loss=False)


def _faults(volume: Volume, found: Findings) -> Iterator[str]:
    image, geometry = volume.image, volume.geometry
    stated = from_boot_sector(image.data)
    if stated != geometry and (stated or geometry != PC98):  # Many a sound PC-98 disk has no parameter block.
        yield f"no valid boot sector, so it was read as {geometry.label}"
    if len(image.data) < geometry.size_bytes:
        yield f"the image ends after {len(image.data):,} of {geometry.size_bytes:,} bytes"
    if image.holes:
        yield _count(-(-sum(b - a for a, b in image.holes) // geometry.sector_bytes), "unreadable sector")
    if not any(volume.marked):
        yield "no FAT is sound"
    elif not all(volume.marked) or len(volume.distinct_tables) > 1:
        yield "one FAT is bad"
    if found.broken_chains:
        yield _count(found.broken_chains, "broken or looping cluster chain")
    if found.garbled_entries or found.unlisted or found.orphans:
        yield "directory entries are gone"


def _outcome(found: Findings) -> str:
    partial = [file for file in found.files if {"truncated", "read_error"} & set(file.flags)]
    guessed = sum("salvaged" in file.flags for file in found.files) - found.unlisted - found.orphans
    text = f"{_count(len(found.files), 'file')} recovered"
    how = [
        f"{found.unlisted} by their headers" * bool(found.unlisted),
        f"{found.orphans} by the FAT alone" * bool(found.orphans),
        f"{guessed} by guessing their clusters" * (guessed > 0),
        f"{len(partial)} only in part" * bool(partial),
    ]
    if any(how):
        text += f" ({', '.join(filter(None, how))})"
    if not found.lost:
        unnamed = found.garbled_entries or found.unlisted or found.orphans
        return f"{text}; whether there were more cannot be told" if unnamed else f"{text}, none lost"
    more = len(found.lost) - _NAMES_SHOWN
    return f"{text}; not recovered: {', '.join(found.lost[:_NAMES_SHOWN])}" + f" and {more} more" * (more > 0)
