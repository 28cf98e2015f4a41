"""Bytes to recordings: disk images, recorder layouts, OM cassettes and telemetry files.

`read(path)` gives all that a file, disk image or folder holds. Names are imported when they are first used.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from firmware_formats.base import FormatError, Found, Problem, ReadOptions, Recording
    from firmware_formats.disk import build_image
    from firmware_formats.layout import encode, load_layout
    from firmware_formats.scanning import read, scan

__all__ = [
    "FormatError",
    "Found",
    "Problem",
    "ReadOptions",
    "Recording",
    "build_image",
    "encode",
    "load_layout",
    "read",
    "scan",
]
_MODULES = {"build_image": "disk", "encode": "layout", "load_layout": "layout", "read": "scanning", "scan": "scanning"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'base')}"), name)
