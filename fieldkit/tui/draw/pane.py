"""The widget that shows a canvas."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from rich.segment import Segment
from textual import events
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from fieldkit.tui.draw.canvas import Canvas
from fieldkit.tui.faults import guarded
from fieldkit.tui.themes import style_of


@dataclass(frozen=True, slots=True)
class Gesture:
    """Something done with the mouse, in the cells of a pane. A drag starts at `x` and has reached `to_x`."""

    kind: Literal["click", "double", "dragging", "drag", "wheel"]
    x: int
    y: int
    to_x: int = 0
    turn: int = 0
    """Of the wheel: 1 is towards the user."""


class Changed(Message):
    """Tells the application that something other than a key has changed what is to be shown."""


class Pane(Widget):
    """An area of the screen, drawn by a function whenever it is redrawn or its size or the theme changes."""

    def __init__(
        self, name: str, paint: Callable[[Canvas], object], listener: Callable[[Gesture], object] | None = None
    ) -> None:
        super().__init__(id=name)
        self._paint, self._listener = paint, listener
        self._strips: list[Strip] = []
        self._drawn_for: tuple[int, int, bool] | None = None
        self._pressed: tuple[int, int] | None = None

    def redraw(self) -> None:
        self._drawn_for = None
        self.refresh()

    def render_lines(self, crop: Region) -> list[Strip]:
        self._draw()
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        return self._strips[y] if y < len(self._strips) else Strip.blank(self.size.width)

    def _draw(self) -> None:
        (width, height), dark = self.size, self.app.current_theme.dark
        if self._drawn_for == (width, height, dark):
            return
        self._drawn_for = (width, height, dark)
        canvas = Canvas.blank(width, height)
        with guarded(self.app):
            self._paint(canvas)
        self._strips = [
            Strip([Segment(text, style_of(dark, ink, shade)) for text, ink, shade in line], width)
            for line in canvas.runs()
        ]

    def _report(self, gesture: Gesture) -> None:
        if self._listener:
            with guarded(self.app):
                self._listener(gesture)
            self.app.post_message(Changed())

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if event.button == 1:
            self._pressed = (event.x, event.y)
            self.capture_mouse()

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self._pressed and event.x != self._pressed[0]:
            self._report(Gesture("dragging", *self._pressed, to_x=event.x))

    def on_mouse_up(self, event: events.MouseUp) -> None:
        pressed, self._pressed = self._pressed, None
        self.release_mouse()
        if pressed:
            self._report(Gesture("click" if event.x == pressed[0] else "drag", *pressed, to_x=event.x))

    def on_click(self, event: events.Click) -> None:
        if event.chain == 2:
            self._report(Gesture("double", event.x, event.y))

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._report(Gesture("wheel", event.x, event.y, turn=-1))

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._report(Gesture("wheel", event.x, event.y, turn=1))
