"""`-o FIGURE` for commands that print a table and can also draw it. matplotlib loads only if a figure is asked for."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldkit.cli import console

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FigureOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
]


def check_figure(path: Path | None) -> None:
    """Refuse a name that is no figure's before the work is done."""
    if path is not None:
        from fieldkit.report.style import figure_format

        figure_format(path)


def save(figure: Figure, path: Path) -> None:
    """Write the figure and say so."""
    from fieldkit.report.style import save_figure

    save_figure(figure, path)
    console.note(f"Drew {path}.")
