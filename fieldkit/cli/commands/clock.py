"""`fieldkit clock`."""

from __future__ import annotations

from typing import Annotated

import typer

from fieldkit.cli import console
from fieldkit.cli.options import ProjectOption, command, open_project
from fieldkit.domain.errors import UsageError


@command("clock")
def clock(
    project: ProjectOption = None,
    from_events: Annotated[
        bool,
        typer.Option(
            "--from-events", help="Also estimate lost clocks from the earthquakes, then pick and locate again."
        ),
    ] = False,
    record: Annotated[
        str | None, typer.Option(metavar="ID", help="The record that --correction or --starts-at is about.")
    ] = None,
    correction: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Set whole seconds: the record's correction, to the nearest second."),
    ] = None,
    starts_at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The record's true start. If its date was lost, the rest of that stretch moves with it.",
        ),
    ] = None,
) -> None:
    """Correct every record's clock from its radio marks and the clock log."""
    if (record is not None) != (correction is not None) + (starts_at is not None):
        raise UsageError("Give --record together with one of --correction and --starts-at.")
    from fieldkit.workflow.clocks.correct import correct_clocks, set_clock
    from fieldkit.workflow.clocks.infer import infer_clocks

    opened = open_project(project)
    with console.progress() as progress, opened.writing("clock"):
        if record is not None:
            set_clock(opened, record, correction_s=correction, start=starts_at)
        outcome = (infer_clocks if from_events else correct_clocks)(opened, progress=progress)
    step = "`fieldkit list events`" if from_events else "`fieldkit process`"
    console.finish(outcome, f"{step}, or review the clocks in `fieldkit tui`.")
