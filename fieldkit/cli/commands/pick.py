"""`fieldkit pick`."""

from __future__ import annotations

from typing import Annotated

import typer

from fieldkit.cli import console
from fieldkit.cli.options import ProjectOption, command, open_project

_METHOD_HELP = "For this run: network (all stations together, helped by similar events) or maeda (each trace alone)."


@command("pick")
def pick(
    method: Annotated[str | None, typer.Option("--method", metavar="NAME", help=_METHOD_HELP)] = None,
    project: ProjectOption = None,
) -> None:
    """Read P and S, with polarity, amplitude and duration, for every event. Manual picks are kept, and learnt from."""
    from fieldkit.workflow.picks.pick import pick

    with console.progress() as progress:
        outcome = pick(open_project(project), method=method, progress=progress)
    console.finish(outcome, "`fieldkit locate`.")
