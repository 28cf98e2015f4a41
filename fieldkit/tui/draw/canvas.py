"""A grid of character cells, each of which holds either text or two by four Braille dots."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len, get_character_cell_size

from fieldkit.domain.text import printable
from fieldkit.tui.draw.inks import Ink, Shade

Array = NDArray[Any]
Span = tuple[str, Ink]
DOTS_X, DOTS_Y = 2, 4

_UNSET = "\x01"
_CELL = "U4"  # a character with up to three combining marks
_DOT_BITS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))
_BRAILLE = np.array([" "] + [chr(0x2800 + bits) for bits in range(1, 256)], dtype=_CELL)


def _cells(text: str) -> list[str]:
    """The text, a cell an item. The second cell of a wide character is empty."""
    text = printable(text)
    if text.isascii():
        return list(text)
    cells: list[str] = []
    for character in text:
        size = get_character_cell_size(character)
        if size:
            cells += [character, ""][:size]
        elif cells:
            cells[-1 if cells[-1] else -2] += character
    return cells


def fit(text: str, width: int) -> str:
    """The text, cut with an ellipsis if it needs more than `width` cells."""
    cells = _cells(text)
    if len(cells) <= width:
        return "".join(cells)
    keep = max(0, width - 1)
    return "".join(cells[: keep if cells[keep] else keep - 1]) + "…"[: max(0, width)]


def wrap(text: str, width: int) -> list[str]:
    """Lines of at most `width` cells, broken at blanks."""
    lines: list[str] = []
    for word in text.split():
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += " " + word
        else:
            lines.append(fit(word, width))
    return lines


@dataclass(frozen=True, slots=True)
class Canvas:
    """Whatever falls outside is left out. Text hides the dots under it, and is never read as markup."""

    chars: Array
    inks: Array
    shades: Array
    dots: Array

    @classmethod
    def blank(cls, width: int, height: int) -> Canvas:
        shape = (height, width)
        dots = np.zeros((height * DOTS_Y, width * DOTS_X), dtype=bool)
        return cls(np.full(shape, _UNSET, dtype=_CELL), np.zeros(shape, np.uint8), np.zeros(shape, np.uint8), dots)

    @property
    def width(self) -> int:
        return int(self.chars.shape[1])

    @property
    def height(self) -> int:
        return int(self.chars.shape[0])

    def part(self, x: int, y: int, width: int | None = None, height: int | None = None) -> Canvas:
        """A rectangle of this canvas, by default as far as its edges, to draw on with its own coordinates."""
        x1 = self.width if width is None else max(0, x + width)
        y1 = self.height if height is None else max(0, y + height)
        x, y = max(0, x), max(0, y)
        cells = np.s_[y:y1, x:x1]
        dots = self.dots[y * DOTS_Y : y1 * DOTS_Y, x * DOTS_X : x1 * DOTS_X]
        return Canvas(self.chars[cells], self.inks[cells], self.shades[cells], dots)

    def text(self, x: int, y: int, text: str, ink: Ink = Ink.TEXT, shade: Shade | None = None) -> int:
        """Write from a cell on, and return the column after the text."""
        cells = _cells(text)
        start, stop = max(0, x), min(self.width, x + len(cells))
        if 0 <= y < self.height and start < stop:
            shown, row = cells[start - x : stop - x], self.chars[y]
            # Half of a wide character cannot be shown, whether it is the new text's or the old.
            shown[0] = shown[0] or " "
            if stop - x < len(cells) and not cells[stop - x]:
                shown[-1] = " "
            if start and not row[start]:
                row[start - 1] = " "
            if stop < self.width and not row[stop]:
                row[stop] = " "
            row[start:stop] = shown
            self.inks[y, start:stop] = ink
            if shade is not None:
                self.shades[y, start:stop] = shade
        return x + len(cells)

    def right(self, x: int, y: int, text: str, ink: Ink = Ink.TEXT) -> int:
        """Write up to just before column `x`, and return the column where the text starts."""
        start = x - len(_cells(text))
        self.text(start, y, text, ink)
        return start

    def spans(self, x: int, y: int, spans: Iterable[Span]) -> int:
        """Write pieces of text one after another, and return the column after them."""
        for text, ink in spans:
            x = self.text(x, y, text, ink)
        return x

    def is_free(self, x: int, y: int, width: int) -> bool:
        """Whether text of that width fits there without covering other text."""
        inside = x >= 0 and x + width <= self.width and 0 <= y < self.height
        return inside and bool((self.chars[y, x : x + width] == _UNSET).all())

    def title(self, text: str, y: int = 0) -> int:
        """A rule across the canvas with a heading in it; returns the column after the heading."""
        self.text(0, y, "─" * self.width, Ink.FAINT)
        return self.text(1, y, f" {fit(text, self.width - 3)} ", Ink.STRONG)

    def notice(self, text: str, ink: Ink = Ink.FAINT) -> None:
        """A sentence in the middle, in place of a drawing."""
        lines = wrap(text, max(1, min(self.width - 2, 70)))
        for row, line in enumerate(lines, max(0, (self.height - len(lines)) // 2)):
            self.text((self.width - cell_len(line)) // 2, row, line, ink)

    def shade(self, shade: Shade) -> None:
        """Give the whole canvas a background."""
        self.shades[:] = shade

    def rule(self, x: int, glyph: str, ink: Ink) -> None:
        """A line down a column. It passes behind dots, which take its ink, so that it hides no onset."""
        if 0 <= x < self.width:
            clear = ~self.dots[:, x * DOTS_X : (x + 1) * DOTS_X].reshape(self.height, DOTS_X * DOTS_Y).any(axis=1)
            free = self.chars[:, x] == _UNSET
            self.chars[clear & free, x] = glyph
            self.inks[free, x] = ink

    def points(self, x: Array, y: Array, ink: Ink) -> None:
        """Set single dots, counted from the top left."""
        inside = (x >= 0) & (x < self.dots.shape[1]) & (y >= 0) & (y < self.dots.shape[0])
        columns, rows = x[inside].astype(np.intp), y[inside].astype(np.intp)
        self.dots[rows, columns] = True
        rows, columns = rows // DOTS_Y, columns // DOTS_X
        free = self.chars[rows, columns] == _UNSET
        self.inks[rows[free], columns[free]] = ink

    def strokes(self, top: Array, bottom: Array, ink: Ink) -> None:
        """In each column of dots, set those from `top` to `bottom`, held at the edges; none where they are NaN."""
        rows = np.arange(self.dots.shape[0])[:, None]
        last = len(rows) - 1
        mask = (rows >= np.floor(np.clip(top, 0, last))) & (rows <= np.clip(bottom, 0, last))
        self.dots[mask] = True
        touched = mask.reshape(self.height, DOTS_Y, self.width * DOTS_X).any(axis=1)
        self.inks[(touched[:, 0::2] | touched[:, 1::2]) & (self.chars == _UNSET)] = ink

    def _glyphs(self) -> Array:
        bits = np.zeros(self.chars.shape, np.uint8)
        for row, pair in enumerate(_DOT_BITS):
            for column, bit in enumerate(pair):
                bits += self.dots[row::DOTS_Y, column::DOTS_X] * np.uint8(bit)
        return np.where(self.chars == _UNSET, _BRAILLE[bits], self.chars)

    def runs(self) -> Iterator[list[tuple[str, int, int]]]:
        """Each line as pieces of text of one ink and shade."""
        glyphs = self._glyphs()
        styles = self.inks.astype(np.intp) * len(Shade) + self.shades
        changes = (styles[:, 1:] != styles[:, :-1]) & (glyphs[:, 1:] != "")
        for line, style, change in zip(glyphs.tolist(), styles.tolist(), changes, strict=True):
            starts = [0, *(np.flatnonzero(change) + 1).tolist()] if line else []
            ends = [*starts[1:], len(line)]
            pieces = zip(starts, ends, strict=False)
            yield [("".join(line[a:b]), style[a] // len(Shade), style[a] % len(Shade)) for a, b in pieces]
