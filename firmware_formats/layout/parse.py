"""Layout files to `Layout`, with every mistake reported by its key."""

from __future__ import annotations

import math
from datetime import date, datetime
from functools import cache
from importlib import resources
from pathlib import Path

from firmware_formats.base import CHANNEL_LETTERS, HEAD_BYTES, MAX_CHANNELS, MAX_RATE_HZ, MAX_RECORDING_SAMPLES, RADIO
from firmware_formats.keys import Keys, parse_keys, read_keys
from firmware_formats.layout import stamps
from firmware_formats.layout.fields import CHECKSUM_METHODS, NUMBER_TYPES, Checksum, Field
from firmware_formats.layout.samples import CODINGS, PACKINGS, ByteOrder, SampleCoding
from firmware_formats.layout.spec import SKIPPED, Layout, Wrapping

BUILT_IN = ("edr1000",)
MAX_HEADER_BYTES = 2**16
MAX_PRE_TRIGGER_S = 3600.0
MIN_RATE_HZ = 0.01
_NO_TIME = "none"
_MAX_WILDCARDS = 3  # Each `*` multiplies the time that a long name can take to match.
_WRAPPING_KEYS = ("trailer_size", "magic", "magic_hex", "magic_offset")
_NUMBERS = {
    "rate_hz": (None, MIN_RATE_HZ, MAX_RATE_HZ),
    "channel_count": (math.nan, 1, MAX_CHANNELS),
    "frames": (math.nan, 1, MAX_RECORDING_SAMPLES),
    "gain_db": (math.nan, -200, 200),
    "pre_trigger_s": (0.0, -MAX_PRE_TRIGGER_S, MAX_PRE_TRIGGER_S),
    "trigger": (math.nan, 0, 2**32),
}


def load_layout(layout: Path | str) -> Layout:
    """The layout in a TOML file, or a built-in one by name."""
    return _built_in(str(layout)) if str(layout) in BUILT_IN else parse_layout(read_keys(Path(layout)))


@cache
def _built_in(name: str) -> Layout:
    text = resources.files("firmware_formats.layout").joinpath(f"{name}.toml").read_text(encoding="utf-8")
    return parse_layout(parse_keys(text, f"{name}.toml"))


def parse_layout(keys: Keys) -> Layout:
    """The layout that a file's top table describes."""
    keys.text("kind", "recorder", choices=("recorder",))
    keys.allow("kind", "name", "byte_order", "zone", "file_name", "header", "fields", "samples", "blocks", "checksum")
    order = _byte_order(keys, "little")
    fields, samples, blocks = keys.table("fields"), keys.table("samples"), keys.table("blocks")
    keys.table("header").allow("size", *_WRAPPING_KEYS)
    fields.allow("station", "time", "channels", *_NUMBERS)
    samples.allow("bits", "word_bytes", "packing", "coding", "order", "byte_order", "full_scale_volts")
    blocks.allow("header_size", "frames", "time", "checksum", *_WRAPPING_KEYS)
    header = _wrapping(keys.table("header"), "size", fields, keys, order)
    layout = Layout(
        name=keys.text("name", Path(keys.file).stem),
        header=header,
        samples=_sample_coding(samples, order),
        blocked=samples.text("order", "interleaved", choices=("interleaved", "blocked")) == "blocked",
        blocks=_wrapping(blocks, "header_size", blocks, blocks, order) if "blocks" in keys else None,
        block_frames=blocks.integer("frames", 0, low=1, high=MAX_RECORDING_SAMPLES),
        station=_text_or_field(fields, "station", "", header.size, order),
        channels=_channels(fields, header.size, order),
        file_name=_name_pattern(keys),
        utc_offset_s=keys.zone("zone", "JST"),
        full_scale_volts=samples.number("full_scale_volts", 0.0, high=1000),
        **{key: _number_or_field(fields, key, header.size, order) for key in _NUMBERS},
    )
    _check_time(layout, fields)
    return layout


def _byte_order(keys: Keys, default: ByteOrder) -> ByteOrder:
    return "big" if keys.text("byte_order", default, choices=("little", "big")) == "big" else "little"


def _check_place(keys: Keys, offset: int, size: int, room: int, within: str = "header") -> None:
    if offset + size > room:
        raise keys.error("offset", f"puts {size} bytes at {offset}, past the end of the {room}-byte {within}")


def _wrapping(keys: Keys, size_key: str, with_time: Keys, with_checksum: Keys, order: ByteOrder) -> Wrapping:
    size = keys.integer(size_key, 0, high=MAX_HEADER_BYTES)
    trailer_size = keys.integer("trailer_size", 0, high=MAX_HEADER_BYTES)
    magic, magic_offset = _magic(keys), keys.integer("magic_offset", 0, high=HEAD_BYTES)
    if magic_offset + len(magic) > min(size, HEAD_BYTES):
        raise keys.error("magic", f"ends past the {min(size, HEAD_BYTES)} bytes that it must lie in; see `{size_key}`")
    places = [] if with_time.values.get("time") == _NO_TIME else with_time.tables("time")
    time = tuple(_time_field(place, size, order) for place in places)
    checked = "checksum" in with_checksum
    checksum = _checksum(with_checksum.table("checksum"), size, trailer_size, order) if checked else None
    return Wrapping(size, trailer_size, magic, magic_offset, time, checksum)


def _magic(keys: Keys) -> bytes:
    if "magic" in keys and "magic_hex" in keys:
        raise keys.error("magic_hex", "stands beside `magic`; keep one of them")
    try:
        return bytes.fromhex(keys.text("magic_hex", "")) or keys.text("magic", "").encode("cp932")
    except UnicodeEncodeError:
        raise keys.error("magic", "is not ASCII or Shift-JIS; give its bytes as `magic_hex`") from None
    except ValueError:
        raise keys.error("magic_hex", 'must be pairs of hex digits, such as "AA 55"') from None


def _checksum(keys: Keys, header_size: int, trailer_size: int, order: ByteOrder) -> Checksum:
    keys.allow("offset", "size", "method", "place", "with_header", "negated", "byte_order")
    place = keys.text("place", "header", choices=("header", "trailer"))
    offset, size = keys.integer("offset"), keys.integer("size", 2, low=1, high=4)
    _check_place(keys, offset, size, trailer_size if place == "trailer" else header_size, place)
    method = keys.text("method", "sum_words", choices=CHECKSUM_METHODS)
    with_header, negated = keys.boolean("with_header", False), keys.boolean("negated", False)
    return Checksum(offset, size, method, _byte_order(keys, order), place == "trailer", with_header, negated)


def _sample_coding(keys: Keys, order: ByteOrder) -> SampleCoding:
    bits = keys.integer("bits", low=2, high=32)
    packing = keys.text("packing", "right", choices=PACKINGS)
    if packing.startswith("packed") and bits != 12:
        raise keys.error("bits", f'must be 12 when `packing` is "{packing}"')
    word_bytes = keys.integer("word_bytes", (bits + 7) // 8, low=(bits + 7) // 8, high=4)
    return SampleCoding(bits, word_bytes, packing, keys.text("coding", choices=CODINGS), _byte_order(keys, order))


def _field(keys: Keys, default_type: str, header_size: int, order: ByteOrder) -> Field:
    keys.allow("offset", "size", "type", "byte_order", "scale", "reciprocal", "values")
    kind = keys.text("type", default_type, choices=NUMBER_TYPES)
    offset, size = keys.integer("offset"), keys.integer("size", low=1, high=MAX_CHANNELS if kind == "ascii" else 8)
    _check_place(keys, offset, size, header_size)
    if kind == "float" and size not in (4, 8):
        raise keys.error("size", "must be 4 or 8 for a float")
    codes = keys.table("values")
    for code in codes.values:
        if not (code.isascii() and code.isdecimal() and len(code) < 20):
            raise codes.error(code, "must be the whole number that is stored, as in `values = { 0 = 100, 1 = 200 }`")
    values = tuple((int(code), codes.number(code, low=-1e12)) for code in codes.values)
    scale = keys.number("scale", 1.0, low=1e-12)
    return Field(offset, size, kind, _byte_order(keys, order), scale, keys.boolean("reciprocal", False), values)


def _number_or_field(fields: Keys, key: str, header_size: int, order: ByteOrder) -> float | Field:
    if isinstance(fields.values.get(key), dict):
        return _field(fields.table(key), "uint", header_size, order)
    default, low, high = _NUMBERS[key]
    return fields.number(key, default, low=low, high=high)


def _text_or_field(fields: Keys, key: str, default: str | None, header_size: int, order: ByteOrder) -> str | Field:
    if isinstance(fields.values.get(key), dict):
        return _field(fields.table(key), "ascii", header_size, order)
    return fields.text(key, default)


def _channels(fields: Keys, header_size: int, order: ByteOrder) -> str | Field:
    channels = _text_or_field(fields, "channels", None, header_size, order)
    if isinstance(channels, str):
        kept = channels.replace(SKIPPED, "")
        if not kept or len(set(kept) & set(CHANNEL_LETTERS)) != len(kept) or len(channels) > MAX_CHANNELS:
            wanted = f"a letter for each channel, none twice: Z, N, E, 1, 2, {RADIO} for the radio or {SKIPPED} to skip"
            raise fields.error("channels", f"must be {wanted}")
    return channels


def _check_format(keys: Keys, key: str, form: str) -> None:
    letters = stamps.letters_of(form)
    for letter in letters:
        if letter not in stamps.DIGITS or letters.count(letter) > 1:
            known = " ".join(f"%{letter}" for letter in stamps.DIGITS)
            raise keys.error(key, f"has %{letter}, which is unknown or repeated; use each of {known} at most once")


def _time_field(keys: Keys, header_size: int, order: ByteOrder) -> stamps.TimeField:
    kind = keys.text("type", choices=stamps.TIME_TYPES)
    keys.allow("offset", "type", "byte_order", *{"seconds": ["epoch"], "dos": []}.get(kind, ["format"]))
    form = "" if kind in ("seconds", "dos") else keys.text("format")
    _check_format(keys, "format", form)
    literals = [token for token in stamps.tokens(form) if len(token) != 2]
    if "format" in keys and (not stamps.letters_of(form) or not form.isascii() or "{station}" in literals):
        raise keys.error("format", 'must be parts of a time, such as "%y%m%d%H%M%S"')
    if kind != "ascii" and set(literals) - {"?"}:
        raise keys.error("format", f"may hold only directives, and ? to skip a {'digit' if kind == 'bcd' else 'byte'}")
    place = stamps.TimeField(keys.integer("offset"), kind, form, _byte_order(keys, order), _epoch_s(keys))
    _check_place(keys, place.offset, place.size, header_size)
    return place


def _epoch_s(keys: Keys) -> int:
    epoch = keys.values.get("epoch", stamps.EPOCH)
    if not isinstance(epoch, date) or not 1800 <= epoch.year <= 2100:
        raise keys.error("epoch", "must be a date without quotes, such as 1980-01-01")
    return round((datetime(*epoch.timetuple()[:6]) - stamps.EPOCH).total_seconds())


def _name_pattern(keys: Keys) -> stamps.NamePattern | None:
    form = keys.text("file_name", "")
    _check_format(keys, "file_name", form)
    if form.count("{station}") > 1 or form.count("*") > _MAX_WILDCARDS:
        raise keys.error("file_name", f"may hold {{station}} once and * up to {_MAX_WILDCARDS} times")
    if "{" in form.replace("{station}", ""):
        raise keys.error("file_name", "knows only {station} in braces; write times as %y%m%d%H%M%S")
    return stamps.NamePattern(form) if form else None


def _check_time(layout: Layout, fields: Keys) -> None:
    missing = stamps.missing_parts(layout.time_letters)
    if missing and fields.values.get("time") != _NO_TIME:
        remedy = f'add it there, to `blocks.time` or to `file_name`, or write time = "{_NO_TIME}"'
        raise fields.error("time", f"does not give {missing}; {remedy}")
