"""Event-recorder files, read and written through a layout that is data."""

from firmware_formats.layout.parse import load_layout
from firmware_formats.layout.reader import LayoutReader
from firmware_formats.layout.spec import Layout
from firmware_formats.layout.writer import encode, file_name

__all__ = ["Layout", "LayoutReader", "encode", "file_name", "load_layout"]
