"""An automatic pick near a time that a person points at."""

from __future__ import annotations

from fieldkit.domain.pick import Phase, Pick
from fieldkit.domain.record import Waveform
from fieldkit.domain.times import NS
from fieldkit.picking.alone import read_near
from fieldkit.picking.ear import PHASES, listen
from fieldkit.settings.picking import PickingSettings


def pick_near(
    waveform: Waveform, phase: Phase, offset_ns: int, settings: PickingSettings, *, channel: str = "", event: str = ""
) -> Pick | None:
    """The onset within `settings.near_s` of an offset, or None if nothing begins there.

    It is read on `channel` if that is given and shows one, and else on all the components together.
    """
    at_s, band_hz = offset_ns / NS, (settings.low_hz, settings.high_hz)
    named = len(channel) == 1 and channel in waveform.record.ground_channels
    for letters in (channel, "") if named else ("",):
        ear = listen(waveform, at_s - settings.near_s, at_s + settings.near_s, band_hz, letters)
        reading = read_near(ear, PHASES.index(phase), at_s, settings.near_s, "near") if ear else None
        if reading:
            return reading.pick(event)
    return None
