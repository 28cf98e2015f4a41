"""Says what a file seems to be when no reader knows it."""

from __future__ import annotations

import re

from firmware_formats.base import Found, Source

_UNPACK = "unpack it and ingest what is inside"
_CONVERT = "convert it to a raw, FDI or D88 image"
_CAPTURE = "capture the tape again as WAV or FLAC"
# What a file starts with, what it is, and the remedy. Without a remedy it holds no waveforms.
_SIGNATURES = (
    (rb"PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/|word/|mimetype)", "an office document", ""),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an office document", ""),
    (rb"%PDF-", "a PDF document", ""),
    (rb"\x89PNG\r\n|\xff\xd8\xff[\xdb\xe0-\xef]|GIF8[79]a", "a picture", ""),
    (rb"MZ.[\x00\x01]|\x7fELF", "a program", ""),
    (rb"PK\x03\x04", "a ZIP archive", _UNPACK),
    (rb"..-lh[0-7d]-", "an LHA archive", _UNPACK),
    (rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|.{257}ustar", "a compressed file or archive", _UNPACK),
    (rb"T98FDDIMAGE|IMD \d\.\d|HXCPICFE", "a disk image of another kind", _CONVERT),
    (rb"ID3[\x02-\x04]|OggS\x00|....ftyp", "compressed sound or video, which loses the signal", _CAPTURE),
    (rb"\x89HDF\r\n", "an HDF5 file", "if it belongs to another project, merge that project's folder"),
)
_TEXTS = (
    (rb"^#[psf] ", "a WIN pick file, not waveforms; use `import` for its readings"),
    (
        rb"^[0-9A-Fa-f]{4}\s+[01]\s+\d+\s+\S+\s+\S+\s+\d+\s+\d+\s",
        "a WIN channel table, which names the channels of WIN files beside it (or give it with --channels)",
    ),
    (rb"<(\w+:)?quakeml", "QuakeML, not waveforms; use `import` for its readings"),
    (rb"<FDSNStationXML", "StationXML, not waveforms; give it to `init --stations`"),
    (rb"^\[samples\]|^kind *= *.om", "a layout; give it with --layout"),
    (rb"\A# *\d{4}( +\d+){4} ", "a hypoDD phase file, not waveforms; use `import` for its readings"),
    (rb"\A \d{4} [ \d]{4}.{69}1\r?$", "a Nordic file, not waveforms; use `import` for its readings"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]")
_NUMBERS_ONLY = re.compile(rb"[-+.,;\deE\s]+")
_MAX_LINE_BYTES = 1500
_MIN_SAMPLE_LINES = 100  # Fewer lines of bare numbers are a model or a list, rather than a waveform.


def _as_text(head: bytes) -> bytes | None:
    """The head in an ASCII-compatible encoding, if it is text."""
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", errors="replace").encode()
    long_line = max(map(len, head.splitlines()), default=0) > _MAX_LINE_BYTES
    if _CONTROL.search(head) or (long_line and not head.isascii()):  # Samples of 8 bits can pass for Shift-JIS.
        return None
    for encoding in ("utf-8", "cp932", "euc_jp"):
        if head.decode(encoding, errors="replace").count("\ufffd") <= 1 + len(head) // 50:
            return head
    return None


def identify(head: bytes, source: Source) -> Found | None:
    """The file with a sentence on what it is, unless it may be the data of an unknown recorder."""
    if not head:
        benign = source.name.lower().endswith((".txt", ".log", ".csv", ".md"))
        return Found(source, None, f"{source.name} is empty; there is nothing to recover.", benign)
    for pattern, what, remedy in _SIGNATURES:
        if re.match(pattern, head, re.DOTALL):
            return Found(source, None, f"{source.name} is {what}; {remedy or 'it holds no waveforms'}.", not remedy)
    text = _as_text(head)
    if text is None:
        return None
    for pattern, what in _TEXTS:
        if re.search(pattern, text, re.MULTILINE):
            return Found(source, None, f"{source.name} is {what}.", benign=True)
    if sum(bool(_NUMBERS_ONLY.fullmatch(line)) for line in text.splitlines()) >= _MIN_SAMPLE_LINES:
        return Found(source, None, f"{source.name} is numbers as text; if they are samples, convert them to miniSEED.")
    return Found(source, None, f"{source.name} is text (notes or a table), not waveforms.", benign=True)


def blank(data: bytes, source: Source) -> Found | None:
    """The file with a sentence saying so, if it is one byte over and over: all that a failed copy or a wipe leaves."""
    if data.strip(data[:1]):
        return None
    remedy = "if it is a copy of a disk that was used, copy that again, in another drive if you can"
    return Found(source, None, f"{source.name} is blank (every byte is 0x{data[:1].hex().upper()}); {remedy}.")


def unknown(source: Source) -> Found:
    """A file of which nothing can be said."""
    remedy = "run `inspect` on its folder or disk for a draft layout, then ingest with --layout"
    return Found(source, None, f"{source.name} is in no known format; {remedy}.", unknown=True)
