"""An automatic pick near a time that a person points at."""

from __future__ import annotations

from fieldkit.domain.pick import Phase, Pick, rank_of
from fieldkit.domain.record import Waveform
from fieldkit.domain.times import NS, to_ns
from fieldkit.dsp import causal_filter
from fieldkit.picking.aic import aic_curve
from fieldkit.settings.picking import PickingSettings


def pick_near(
    waveform: Waveform, phase: Phase, offset_ns: int, settings: PickingSettings, *, channel: str = "", event: str = ""
) -> Pick | None:
    """The onset within `settings.near_s` of an offset, or None if nothing begins there."""
    record, rate_hz = waveform.record, waveform.record.sampling_rate_hz
    ground = record.ground_channels
    letters = channel or "".join(c for c in ground if (c == "Z") == (phase == "P")) or ground
    start = max(round((offset_ns / NS - 2 * settings.near_s) * rate_hz), 0)
    stop = max(round((offset_ns / NS + settings.near_s) * rate_hz), 0)
    rows = waveform.samples[[record.channels.index(c) for c in letters], :stop]
    curve = aic_curve(causal_filter(rows, rate_hz, settings.low_hz, settings.high_hz, 2)[:, start:])
    if not len(curve) or curve.min() > -15:
        return None
    found_ns = to_ns((start + int(curve.argmin())) / rate_hz)
    return Pick(
        event,
        record.station,
        phase,
        waveform.time_ns(found_ns),
        0.05,
        rank_of(0.05),
        letters[0],
        record.id,
        found_ns,
        method="near",
    )
