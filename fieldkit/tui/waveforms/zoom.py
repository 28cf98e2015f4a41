"""Drawing the zoom of the selected station."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import tzinfo
from itertools import islice
from math import isfinite

import numpy as np
from rich.cells import cell_len

from fieldkit.domain.times import to_ns
from fieldkit.tui.draw.axes import clock_error, draw_axis, time_ticks, zone_name
from fieldkit.tui.draw.canvas import Canvas, fit
from fieldkit.tui.draw.curves import draw_samples
from fieldkit.tui.draw.inks import Ink, Shade
from fieldkit.tui.draw.window import Window
from fieldkit.tui.waveforms import marks
from fieldkit.tui.waveforms.state import Position
from fieldkit.tui.waveforms.traces import draw_lines, draw_trace
from fieldkit.workflow.views.traces import Trace

_CELLS_FOR_A_SAMPLE_MARK = 3


def zoom_channels(position: Position) -> str:
    """The channels in the zoom, from the top down."""
    return position.row.channels if position.display.all_components else position.channel


def paint_zoom(canvas: Canvas, position: Position, zone: tzinfo) -> None:
    """A title, a line for the picks' labels, the traces and a time axis."""
    window, row = position.zoom, position.row
    window.cells = max(1, canvas.width)
    _draw_title(canvas, position)
    body = canvas.part(0, 2, None, canvas.height - 3)
    channels = zoom_channels(position)
    for place, channel in enumerate(channels):
        top, bottom = (body.height * edge // len(channels) for edge in (place, place + 1))
        _draw_channel(body.part(0, top, None, bottom - top), position, channel)
    bands = [(p.time_ns - to_ns(p.uncertainty_s), p.time_ns + to_ns(p.uncertainty_s)) for p in row.picks.values()]
    for start_ns, end_ns in [sorted(position.dragged_ns)] if position.dragged_ns else bands:
        start, end = window.column(start_ns), window.column(end_ns)
        body.part(start, 0, end - start + 1).shade(Shade.BAND)
    body.part(window.column(position.cursor_ns), 0, 1).shade(Shade.CURSOR)
    draw_lines(body, row, window)
    for time_ns in row.predicted_ns.values() if position.display.predicted else ():
        body.rule(window.column(time_ns), marks.PREDICTED_LINE, Ink.FAINT)
    _draw_uncertainties(body, position)
    _draw_labels(canvas.part(0, 1, None, canvas.height - 2), position)
    axis = canvas.part(0, canvas.height - 1)
    draw_axis(axis, time_ticks(window.start_ns, window.end_ns, zone, canvas.width), zone_name(window.start_ns, zone))
    axis.part(window.column(position.cursor_ns), 0, 1).shade(Shade.INVERSE)


def _draw_title(canvas: Canvas, position: Position) -> None:
    row, display = position.row, position.display
    waveform = position.waveform or next(iter(row.waveforms), None)
    x = canvas.title(f"{row.code} {position.channel}".strip())
    facts = [
        (f"{display.band} " if waveform else "no waveforms ", Ink.ACCENT),
        (f"gain {position.gain:g} " * (position.gain != 1), Ink.ACCENT),
    ]
    if waveform:
        clock, record = waveform.correction, waveform.record
        doubt = clock.note if clock.status != "unknown" else ""
        facts += [
            (
                f"─ clock {clock.status} {clock_error(clock.uncertainty_s)}".rstrip(),
                Ink.BAD if clock.status == "unknown" else Ink.FAINT,
            ),
            (f", but {doubt}" * bool(doubt), Ink.WARN),
            (f" ─ {', '.join(record.flags).replace('_', ' ')}" * bool(record.flags), Ink.WARN),
            (f" ─ {record.sampling_rate_hz:g} Hz ", Ink.FAINT),
        ]
    if isfinite(row.distance_km):
        facts.append((f"─ {row.distance_km:.1f} km, azimuth {row.azimuth_deg:.0f} ", Ink.FAINT))
    canvas.spans(x, 0, facts)


def _draw_channel(canvas: Canvas, position: Position, channel: str) -> None:
    window, selected = position.zoom, channel == position.channel
    traces = position.traces(position.row, channel)
    if position.display.aic and selected and canvas.height > 1:
        height = max(1, canvas.height // 3)
        _draw_aic(canvas.part(0, canvas.height - height), traces, window)
        canvas = canvas.part(0, 0, None, canvas.height - height)
    low, high = draw_trace(canvas, traces, window, position.gain)
    if canvas.height > 1 and window.cells * position.sample_ns >= _CELLS_FOR_A_SAMPLE_MARK * window.span_ns:
        for trace in traces:
            _draw_sample_marks(canvas, trace, window, low, high)
    scale = f"±{(high - low) / 2:.3g}" if high - low < 1998 else f"±{(high - low) / 2:.0f}"
    clear = [y for y in (0, canvas.height - 1) if not canvas.has_dots(0, y, len(scale) + 3)]
    scale *= bool(clear)
    canvas.spans(
        0,
        min(clear, default=0),
        [(f"{'▶' * selected}{channel} ", Ink.ACCENT if selected else Ink.TEXT), (scale, Ink.FAINT)],
    )


def _draw_sample_marks(canvas: Canvas, trace: Trace, window: Window, low: float, high: float) -> None:
    indices = range(max(0, int(trace.index(window.start_ns))), len(trace.samples))[: window.cells]
    for index in (index for index in indices if isfinite(trace.samples[index])):
        y = int(np.clip((high - trace.samples[index]) / (high - low) * canvas.height, 0, canvas.height - 1))
        canvas.text(window.column(trace.time_ns(index)), y, "○", Ink.TRACE)


def _draw_aic(canvas: Canvas, traces: Sequence[Trace], window: Window) -> None:
    for curve in filter(None, (trace.aic(window.start_ns, window.end_ns) for trace in traces)):
        draw_samples(canvas, curve.samples, curve.index(window.start_ns), curve.index(window.end_ns), Ink.GOOD)
        canvas.text(window.column(curve.time_ns(int(curve.samples.argmin()))), 0, "↓least", Ink.GOOD)
    canvas.text(0, canvas.height - 1, "AIC", Ink.GOOD)


def _draw_uncertainties(canvas: Canvas, position: Position) -> None:
    window = position.zoom
    for pick in position.row.picks.values():
        start, end = (window.column(pick.time_ns + side * to_ns(pick.uncertainty_s)) for side in (-1, 1))
        start, end = max(start, -1), min(end, canvas.width)
        for x, glyph in enumerate(f"├{'─' * (end - start - 1)}┤" * (end > start), start):
            if not canvas.has_dots(x, canvas.height - 1, 1):
                canvas.text(x, canvas.height - 1, glyph, marks.ink_of(pick))


def _draw_labels(canvas: Canvas, position: Position) -> None:
    window, row = position.zoom, position.row
    for pick in row.picks.values():
        if pick.time_ns in window:
            canvas.text(window.column(pick.time_ns), 0, marks.label(pick), marks.ink_of(pick), marks.box(pick))
    minor = [(pick.time_ns, f"[{pick.phase}]", Ink.FAINT) for pick in row.others]
    minor += [(pick.time_ns, f" {fit(pick.author, 12)}", Ink.BAD) for pick in row.readings if pick.conflict]
    if row.coda_ns is not None:
        canvas.part(0, 1).rule(window.column(row.coda_ns), "╎", Ink.GOOD)
        minor.append((row.coda_ns, " F>" if row.picks["P"].duration_cut else " F", Ink.GOOD))
    if position.display.predicted:
        minor += [(time_ns, f"({phase})", Ink.FAINT) for phase, time_ns in row.predicted_ns.items()]
    taken: set[tuple[int, int]] = set()
    for time_ns, text, ink in (label for label in minor if label[0] in window):
        x = window.column(time_ns) - 1
        lines = range(0 if canvas.is_free(x, 0, cell_len(text)) else 1, canvas.height)
        for y in islice((y for y in lines if (x, y) not in taken and not canvas.has_dots(x, y, len(text))), 1):
            canvas.text(x, y, text, ink)
            taken |= {(column, y) for column in range(x - len(text), x + len(text) + 1)}
