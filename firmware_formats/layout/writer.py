"""Writes a recording as the recorder of a layout would have."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_formats.base import FormatError, Recording
from firmware_formats.layout.fields import Field
from firmware_formats.layout.spec import SKIPPED, Layout, Wrapping
from firmware_formats.layout.stamps import NS


def encode(layout: Layout, recording: Recording, *, trigger: int = 0) -> bytes:
    """The file's bytes. Samples saturate at the converter's range, and the stamp is cut to what the layout holds."""
    channels, samples = _stored_channels(layout, recording)
    if not isinstance(layout.rate_hz, Field) and layout.rate_hz != recording.sampling_rate_hz:
        raise FormatError(f"Layout {layout.name} holds only {layout.rate_hz:g} Hz; resample the recording.")
    values: list[tuple[object, float | str]] = [
        (layout.station, recording.station),
        (layout.channels, channels),
        (layout.channel_count, len(channels)),
        (layout.rate_hz, recording.sampling_rate_hz),
        (layout.frames, samples.shape[1]),
        (layout.gain_db, 0 if math.isnan(recording.gain_db) else recording.gain_db),
        (layout.trigger, trigger),
    ]
    stamp_ns = _written_stamp_ns(layout, recording)
    try:
        fields = [(place.offset, place.encode(value)) for place, value in values if isinstance(place, Field)]
        body = _blocks(layout, layout.blocks, samples, stamp_ns, recording) if layout.blocks else _run(layout, samples)
        return _wrapped(layout.header, body, stamp_ns, fields)
    except (ValueError, OverflowError) as error:
        raise FormatError(f"Layout {layout.name} cannot hold this record of {recording.station}: {error}.") from None


def file_name(layout: Layout, recording: Recording, trigger: int) -> str:
    """The name that the recorder gives the file of its `trigger`th record."""
    if layout.file_name is None:
        return f"EV{trigger:06d}.DAT"
    return layout.file_name.spell(recording.station, _written_stamp_ns(layout, recording), trigger)


def _written_stamp_ns(layout: Layout, recording: Recording) -> int:
    return recording.stamp_ns + (0 if isinstance(layout.pre_trigger_s, Field) else round(layout.pre_trigger_s * NS))


def _stored_channels(layout: Layout, recording: Recording) -> tuple[str, NDArray[Any]]:
    if isinstance(layout.channels, Field):
        return recording.channels, recording.samples
    counted = isinstance(layout.channel_count, Field)
    channels = layout.channels[: len(recording.channels)] if counted else layout.channels
    if sorted(channels.replace(SKIPPED, "")) != sorted(recording.channels):
        raise FormatError(f"Layout {layout.name} holds channels {layout.channels}, not {recording.channels}.")
    with_blank = np.vstack([recording.samples, np.zeros_like(recording.samples[:1])])
    return channels, with_blank[[recording.channels.find(letter) for letter in channels]]


def _run(layout: Layout, samples: NDArray[Any]) -> bytes:
    return layout.samples.encode((samples if layout.blocked else samples.T).ravel())


def _blocks(layout: Layout, wrap: Wrapping, samples: NDArray[Any], stamp_ns: int, recording: Recording) -> bytes:
    frames = layout.frames_per_block(recording.sampling_rate_hz)
    padded = np.pad(samples, ((0, 0), (0, -samples.shape[1] % frames)))
    return b"".join(
        _wrapped(
            wrap, _run(layout, padded[:, at : at + frames]), stamp_ns + round(at / recording.sampling_rate_hz * NS)
        )
        for at in range(0, padded.shape[1], frames)
    )


def _wrapped(wrap: Wrapping, body: bytes, stamp_ns: int, fields: Iterable[tuple[int, bytes]] = ()) -> bytes:
    header, trailer = bytearray(wrap.size), bytearray(wrap.trailer_size)
    times = [(place.offset, place.encode(stamp_ns)) for place in wrap.time]
    for offset, raw in [(wrap.magic_offset, wrap.magic), *times, *fields]:
        header[offset : offset + len(raw)] = raw
    if check := wrap.checksum:
        holder = trailer if check.trailing else header
        holder[check.offset : check.offset + check.size] = check.compute(bytes(header), body)
    return bytes(header) + body + bytes(trailer)
