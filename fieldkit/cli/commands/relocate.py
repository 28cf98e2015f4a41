"""`fieldkit relocate`."""

from __future__ import annotations

from typing import Annotated

import typer

from fieldkit.cli import console
from fieldkit.cli.options import AreaOption, LabelOption, ProjectOption, SinceOption, UntilOption, command, open_project


@command("relocate")
def relocate(
    master: Annotated[
        str | None, typer.Option(metavar="ID", help="Locate the others against this event, rather than jointly.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON[,KM]", help="The master's known place, as of a blast; depth below sea level."),
    ] = None,
    correlate: Annotated[bool, typer.Option(help="Measure time differences between similar waveforms.")] = True,
    since: SinceOption = None,
    until: UntilOption = None,
    area: AreaOption = None,
    label: LabelOption = None,
    project: ProjectOption = None,
) -> None:
    """Sharpen the catalogue by locating neighbouring events relative to one another.

    Each cluster is solved jointly with station terms, or against a master event. Earlier solutions are kept, and
    `fieldkit locate` goes back to single locations.
    """
    from fieldkit.workflow.findings.relocate import relocate
    from fieldkit.workflow.selection import Selection

    selection = Selection(since=since, until=until, area=area, labels=label or ())
    with console.progress() as progress:
        outcome = relocate(
            open_project(project), selection, master=master, at=at, correlate=correlate, progress=progress
        )
    console.finish(outcome, "`fieldkit list events`, or `fieldkit report -o report.html`.")
