"""Questions that cover a screen for a moment: a form, a choice, a page to read."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.content import Content
from textual.screen import ModalScreen
from textual.suggester import Suggester
from textual.widgets import Input, Label

from fieldkit.domain.errors import FieldkitError
from fieldkit.domain.text import printable
from fieldkit.tui.draw.canvas import Canvas, Span, fit, wrap
from fieldkit.tui.draw.inks import Ink, Shade
from fieldkit.tui.draw.pane import Changed, Gesture, Pane
from fieldkit.tui.draw.rows import Scroller
from fieldkit.tui.faults import explain, guarded

_CLOSE = Binding("escape,ctrl+c", "dismiss", priority=True)


def _label(text: str, classes: str) -> Label:
    return Label(Content(printable(text)), classes=classes)


class _PathSuggester(Suggester):
    def __init__(self) -> None:
        super().__init__(use_cache=False, case_sensitive=True)

    async def get_suggestion(self, value: str) -> str | None:
        start = "" if value.endswith(("/", "\\")) else Path(value).name
        try:
            names = sorted(p.name for p in Path(value.removesuffix(start)).expanduser().iterdir())
        except (OSError, RuntimeError, ValueError):
            return None
        return next((value + n[len(start) :] for n in names if n.startswith(start) and n == printable(n)), None)


@dataclass(frozen=True, slots=True)
class Field:
    """A line of a form. In a `path`, the Right key completes a name."""

    label: str
    value: str = ""
    example: str = ""
    path: bool = False


class _Dialog(ModalScreen[None]):
    def on_screen_resume(self) -> None:
        """On a small terminal, a notification would hide the question, or why its answer was refused."""
        self.app.clear_notifications()


class Form(_Dialog):
    """Lines to type. `submit` gets their texts; if it raises FieldkitError, the form stays and shows the message."""

    BINDINGS: ClassVar[list[BindingType]] = [
        _CLOSE,
        Binding("enter", "submit", priority=True),
        Binding("down,tab", "app.focus_next", priority=True),
        Binding("up,shift+tab", "app.focus_previous", priority=True),
    ]

    def __init__(self, heading: str, note: str, fields: Sequence[Field], submit: Callable[..., object]) -> None:
        super().__init__()
        self._heading, self._note, self._fields, self._submit = heading, note, fields, submit

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield _label(self._heading, "heading")
            yield _label(self._note, "note")
            for field in self._fields:
                with Horizontal(classes="field"):
                    yield _label(field.label, "name")
                    suggester = _PathSuggester() if field.path else None
                    yield Input(printable(field.value), field.example, suggester=suggester, compact=True)
            yield _label("Enter done   Esc cancel" + "   Tab next line" * (len(self._fields) > 1), "verdict")

    def on_mount(self) -> None:
        self.set_focus(self.query(Input).first())

    async def action_submit(self) -> None:
        # Letters typed just before Enter may still be on their way to the input; keys typed after it have to wait.
        arrived = asyncio.Event()
        if self.focused and self.focused.call_later(arrived.set):
            await arrived.wait()
        try:
            with guarded(self.app, let_through=FieldkitError):
                self._submit(*(line.value.strip() for line in self.query(Input)))
        except FieldkitError as error:
            self.query_one(".verdict", Label).add_class("wrong").update(Content(explain(error)))
        else:
            self.dismiss()
            self.app.post_message(Changed())


class Choice(_Dialog):
    """A short list. Enter, a click or a row's digit calls `choose` with the row's index."""

    BINDINGS: ClassVar[list[BindingType]] = [
        _CLOSE,
        Binding("up", "move(-1)", priority=True),
        Binding("down,tab", "move(1)", priority=True),
        Binding("enter", "choose", priority=True),
        *(Binding(str(digit), f"choose({digit - 1})", priority=True) for digit in range(1, 10)),
    ]

    def __init__(
        self, heading: str, options: Sequence[str], choose: Callable[[int], object], selected: int = 0
    ) -> None:
        super().__init__()
        self._heading, self._options, self._choose = heading, options, choose
        self._rows = Scroller()
        self._rows.resize(len(options))
        self._rows.select(selected)
        self._pane = Pane("options", self._paint, self._on_gesture)

    def compose(self) -> ComposeResult:
        self._pane.styles.height = min(len(self._options), 12)
        with Vertical(classes="dialog"):
            yield _label(self._heading, "heading")
            yield self._pane
            yield _label("Enter or a digit choose   Esc cancel", "verdict")

    def _paint(self, canvas: Canvas) -> None:
        for y, index in enumerate(self._rows.visible(canvas.height)):
            if index == self._rows.index:
                canvas.part(0, y, None, 1).shade(Shade.BAND)
                canvas.text(0, y, "▶", Ink.ACCENT)
            canvas.text(2, y, str(index + 1) if index < 9 else "", Ink.ACCENT)
            canvas.text(4, y, fit(self._options[index], canvas.width - 5))
        self._rows.draw_bar(canvas)

    def _on_gesture(self, gesture: Gesture) -> None:
        if gesture.kind == "click":
            self.action_choose(self._rows.top + gesture.y)
        elif gesture.kind == "wheel":
            self.action_move(gesture.turn)

    def action_move(self, step: int) -> None:
        self._rows.select(self._rows.index + step)
        self._pane.redraw()

    def action_choose(self, index: int | None = None) -> None:
        index = self._rows.index if index is None else index
        if index < len(self._options) and self.is_current:
            self.dismiss()
            with guarded(self.app):
                self._choose(index)
            self.app.post_message(Changed())


class Page(_Dialog):
    """Lines to read, in as many columns as fit. `lines_for` is given the width of a column."""

    COLUMN_WIDTH = 76
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,ctrl+c,q,question_mark,enter", "dismiss", priority=True),
        Binding("up", "roll(-1, 0)", priority=True),
        Binding("down", "roll(1, 0)", priority=True),
        Binding("pageup", "roll(0, -1)", priority=True),
        Binding("pagedown,space", "roll(0, 1)", priority=True),
    ]

    def __init__(self, heading: str, lines_for: Callable[[int], Sequence[Sequence[Span]]]) -> None:
        super().__init__()
        self._heading, self._lines_for = heading, lines_for
        self._top = self._room = 0
        self._pane = Pane("page", self._paint)

    @classmethod
    def of(cls, heading: str, paragraphs: Sequence[Span]) -> Page:
        """A page of sentences."""
        return cls(heading, lambda width: [[(line, ink)] for text, ink in paragraphs for line in wrap(text, width)])

    def compose(self) -> ComposeResult:
        yield self._pane

    def _paint(self, canvas: Canvas) -> None:
        canvas.title(self._heading)
        columns, rows = max(1, canvas.width // (self.COLUMN_WIDTH + 2)), max(1, canvas.height - 2)
        width = canvas.width // columns
        lines, self._room = self._lines_for(width - 2), columns * rows
        self._top = max(0, min(self._top, len(lines) - self._room))
        for place, line in enumerate(lines[self._top : self._top + self._room]):
            canvas.part(1 + place // rows * width, 1 + place % rows, width - 2, 1).spans(0, 0, line)
        bar = canvas.part(0, canvas.height - 1)
        bar.shade(Shade.BAR)
        bar.spans(1, 0, [("Esc", Ink.ACCENT), (" close", Ink.TEXT)])
        if len(lines) > self._room:
            bar.spans(12, 0, [("↑ ↓ Space", Ink.ACCENT), (" scroll", Ink.TEXT)])
            bar.right(bar.width - 1, 0, f"{self._top + self._room} of {len(lines)} lines", Ink.FAINT)

    def action_roll(self, lines: int, pages: int) -> None:
        self._top += lines + pages * (self._room - 1)
        self._pane.redraw()

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self.action_roll(-3, 0)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self.action_roll(3, 0)
