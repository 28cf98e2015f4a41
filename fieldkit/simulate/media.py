"""Puts a station's recordings on its floppies."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

from fieldkit.domain.text import file_name as safe_name
from fieldkit.simulate.survey import Site
from firmware_formats.base import Recording
from firmware_formats.disk.build import build_image, geometry_of
from firmware_formats.layout import encode, file_name, load_layout

_MOUNTED_SIZE = "1.44 MB"


def _disks(recordings: Iterable[Recording], size: str) -> Iterator[dict[str, bytes]]:
    """The files of one full disk after another. Each disk numbers its files from 1."""
    layout, geometry = load_layout("edr1000"), geometry_of(size)
    files: dict[str, bytes] = {}
    clusters = 0
    for recording in recordings:
        files[file_name(layout, recording, len(files) + 1)] = data = encode(layout, recording, trigger=len(files) + 1)
        needed = geometry.clusters_for(len(data))
        clusters += needed
        if clusters + needed > len(geometry.clusters) or len(files) == geometry.root_entries:
            yield files
            files, clusters = {}, 0
    if files:
        yield files


def write_media(folder: Path, site: Site, recordings: Iterable[Recording]) -> None:
    """Write `disks/STATION/disk001.img` and on, or folders of those names, as the site's medium asks."""
    home = folder / "disks" / safe_name(site.station.code)
    mounted = site.medium == "folder"
    for number, files in enumerate(_disks(recordings, _MOUNTED_SIZE if mounted else site.medium), 1):
        disk = home / f"disk{number:03d}"
        (disk if mounted else home).mkdir(parents=True, exist_ok=True)
        if mounted:
            for name, data in files.items():
                (disk / name).write_bytes(data)
        else:
            disk.with_suffix(".img").write_bytes(build_image(files, site.medium))
