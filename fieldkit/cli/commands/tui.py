"""`fieldkit tui`."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from fieldkit.cli.options import ProjectOption, command, open_project
from fieldkit.domain.errors import UsageError


@command("tui")
def tui(
    event: Annotated[str | None, typer.Option(metavar="ID", help="Open on this event's waveforms.")] = None,
    project: ProjectOption = None,
) -> None:
    """Review clocks, pick and locate in the terminal. Press ? there for the keys."""
    os.environ.setdefault("TEXTUAL_FPS", "240")  # A repaint waits for the next frame; idle frames cost nothing.
    from fieldkit.tui.app import FieldkitApp
    from fieldkit.workflow import folder
    from fieldkit.workflow.project import Project

    # Without a project it starts on an empty one, which the first ingest puts on the disk.
    app = FieldkitApp(open_project(project) if event else Project(folder.find(project)), event)
    if not sys.stdin.isatty():
        raise UsageError("The terminal UI needs a terminal; from a script, use `fieldkit status` or `fieldkit list`.")
    app.run()
    if app.return_code:
        raise typer.Exit(1)
