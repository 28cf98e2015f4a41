"""Drawing all stations by distance, and the zoom of the selected one."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import tzinfo
from itertools import islice
from math import isfinite

import numpy as np
from rich.cells import cell_len

from fieldkit.domain.times import NS, to_ns
from fieldkit.tui.draw.axes import clock_error, draw_axis, number_ticks, time_ticks, zone_name
from fieldkit.tui.draw.canvas import DOTS_X, Array, Canvas, fit
from fieldkit.tui.draw.curves import draw_envelope, draw_samples, envelope, extent
from fieldkit.tui.draw.inks import Ink, Shade
from fieldkit.tui.draw.rows import number
from fieldkit.tui.draw.window import Window
from fieldkit.tui.waveforms import marks
from fieldkit.tui.waveforms.state import Position
from fieldkit.workflow.views.event import PHASES, StationRow
from fieldkit.workflow.views.traces import Trace

TALLEST_ROW = 4
_RESIDUALS_WIDTH = 13
_RESIDUALS_NEED = 64
_CELLS_FOR_A_SAMPLE_MARK = 3


def _envelope(traces: Sequence[Trace], window: Window) -> tuple[Array, Array]:
    low = high = np.full(window.cells * DOTS_X, np.nan)
    for trace in traces:
        part = envelope(trace.samples, trace.index(window.start_ns), trace.index(window.end_ns), len(low))
        low, high = np.fmin(low, part[0]), np.fmax(high, part[1])
    return low, high


def _draw_trace(canvas: Canvas, traces: Sequence[Trace], window: Window, gain: float) -> tuple[float, float]:
    """Draw the largest swing in view as tall as the canvas, times `gain`; returns the values at the two edges."""
    low, high = _envelope(traces, window)
    seen = np.sort((low + high)[np.isfinite(low)])
    rest = float(seen[len(seen) // 2]) / 2 if len(seen) else 0.0
    half = max(abs(value - rest) for value in extent(low, high)) / gain or 1.0
    # Rest lies in the middle of a row of dots, so that a quiet trace is one dot thick.
    limits = (rest - half, rest + half * (1 + 2 / max(1, canvas.dots.shape[0] - 1)))
    if canvas.height == 1:
        # Four dots cannot show a wiggle, but do show its size; the power brings out a small P before a large S.
        size = (np.fmax(high - rest, rest - low) / half) ** 0.7
        draw_envelope(canvas, size * 0, size, (0.0, 1.0), Ink.TRACE)
    else:
        draw_envelope(canvas, low, high, limits, Ink.TRACE)
    for trace in (trace for trace in traces if len(trace.clipped)):
        _draw_clipping(canvas, trace, window)
    return limits


def _draw_clipping(canvas: Canvas, trace: Trace, window: Window) -> None:
    first, last = trace.index(window.start_ns), trace.index(window.end_ns)
    clipped = trace.clipped[(trace.clipped >= first) & (trace.clipped < last)]
    columns = ((clipped - first) / (last - first) * window.cells).astype(int)
    for x, below in set(zip(columns.tolist(), (trace.samples[clipped] < 0).tolist(), strict=True)):
        canvas.text(x, (canvas.height - 1) * below, "×", Ink.BAD)


def _draw_lines(canvas: Canvas, row: StationRow, window: Window) -> None:
    for pick in row.readings:
        canvas.rule(window.column(pick.time_ns), marks.LINES[pick.mode], marks.ink_of(pick))


class StationsPainter:
    """All stations, a row each. It remembers where it drew them, for the mouse."""

    def __init__(self) -> None:
        self.left = 0
        self.row_height = 1

    def paint(self, canvas: Canvas, position: Position, zone: tzinfo) -> None:
        rows, lines = position.view.rows, canvas.height - 1
        name_width = min(10, max((cell_len(row.code) for row in rows), default=0))
        right = 1 + (_RESIDUALS_WIDTH if canvas.width >= _RESIDUALS_NEED else 0)
        self.left, self.row_height = name_width + 10, max(1, min(TALLEST_ROW, lines // max(1, len(rows))))
        self.left = min(self.left, canvas.width // 2)
        position.wide.cells = max(1, canvas.width - self.left - right)
        for place, index in enumerate(position.rows.visible(lines // self.row_height)):
            strip = canvas.part(0, place * self.row_height, None, self.row_height)
            self._draw_name(strip, position, rows[index], name_width)
            self._draw_row(strip.part(self.left, 0, position.wide.cells), position, rows[index])
            for x, phase in zip((canvas.width - 13, canvas.width - 7), PHASES if right > 1 else (), strict=False):
                strip.text(x, self.row_height // 2, *marks.residual(rows[index].picks.get(phase)))
        position.rows.draw_bar(canvas.part(0, 0, None, lines))
        canvas.right(self.left - 1, lines, "km", Ink.FAINT)
        _draw_wide_axis(canvas.part(self.left, lines, position.wide.cells), position, zone)
        if right > 1:
            canvas.right(canvas.width - 2, lines, "res P res S", Ink.FAINT)

    def _draw_name(self, strip: Canvas, position: Position, row: StationRow, name_width: int) -> None:
        y, selected = self.row_height // 2, row is position.row
        strip.text(0, y, "▶" * selected, Ink.ACCENT)
        strip.text(1, y, fit(row.code, name_width), Ink.ACCENT if selected else Ink.TEXT)
        strip.text(1 + name_width, y, "?" * row.wadati_outlier, Ink.BAD)
        strip.text(2 + name_width, y, position.channel_of(row), Ink.FAINT)
        strip.right(self.left - 1, y, number(row.distance_km, ".1f" if row.distance_km < 999 else ".0f"), Ink.FAINT)

    def _draw_row(self, canvas: Canvas, position: Position, row: StationRow) -> None:
        window = position.wide.shifted(position.shift_ns(row))
        _draw_trace(canvas, position.traces(row, position.channel_of(row)), window, 1.0)
        if row is position.row:
            start, end = window.column(position.zoom.start_ns), window.column(position.zoom.end_ns)
            canvas.part(start, 0, end - start + 1).shade(Shade.BAND)
            canvas.part(window.column(position.cursor_ns), 0, 1).shade(Shade.CURSOR)
        _draw_lines(canvas, row, window)
        for phase, time_ns in row.predicted_ns.items() if position.display.predicted else ():
            if phase not in row.picks:
                canvas.text(window.column(time_ns), 0, marks.PREDICTED_MARK, marks.PHASE_INKS[phase])
        for pick in row.picks.values():
            canvas.text(window.column(pick.time_ns), 0, marks.letter(pick), marks.ink_of(pick), marks.box(pick))
        if row.adrift_ns:
            canvas.right(canvas.width, 0, f" clock {row.adrift_ns / NS:+,.0f} s", Ink.WARN)


def _draw_wide_axis(canvas: Canvas, position: Position, zone: tzinfo) -> None:
    window, alignment, zero_ns = position.wide, position.display.alignment, position.view.time_ns
    if alignment == "time":
        draw_axis(canvas, time_ticks(window.start_ns, window.end_ns, zone, canvas.width), zone_name(zero_ns, zone))
    else:
        ticks = number_ticks((window.start_ns - zero_ns) / NS, (window.end_ns - zero_ns) / NS, canvas.width // 6)
        draw_axis(canvas, ticks, f"s after {alignment}")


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
    _draw_lines(body, row, window)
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
        facts += [
            (
                f"─ clock {clock.status} {clock_error(clock.uncertainty_s)}".rstrip(),
                Ink.BAD if clock.status == "unknown" else Ink.FAINT,
            ),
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
    low, high = _draw_trace(canvas, traces, window, position.gain)
    if canvas.height > 1 and window.cells * position.sample_ns >= _CELLS_FOR_A_SAMPLE_MARK * window.span_ns:
        for trace in traces:
            indices = range(max(0, int(trace.index(window.start_ns))), len(trace.samples))[: window.cells]
            for index in (index for index in indices if isfinite(trace.samples[index])):
                y = int(np.clip((high - trace.samples[index]) / (high - low) * canvas.height, 0, canvas.height - 1))
                canvas.text(window.column(trace.time_ns(index)), y, "○", Ink.TRACE)
    scale = f"±{(high - low) / 2:.3g}" if high - low < 1998 else f"±{(high - low) / 2:.0f}"
    y = next((y for y in (0, canvas.height - 1) if not canvas.has_dots(0, y, len(scale) + 3)), None)
    scale *= y is not None
    canvas.spans(0, y or 0, [(f"{'▶' * selected}{channel} ", Ink.ACCENT if selected else Ink.TEXT), (scale, Ink.FAINT)])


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
