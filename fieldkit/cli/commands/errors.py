"""`fieldkit errors`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldkit.cli import console
from fieldkit.cli.figures import FigureOption, check_figure, save
from fieldkit.cli.options import (
    AreaOption,
    FormatOption,
    LabelOption,
    ProjectOption,
    SinceOption,
    UntilOption,
    command,
    open_project,
)
from fieldkit.domain.errors import UsageError

if TYPE_CHECKING:
    from fieldkit.workflow.findings.errors import Cloud, ErrorMap

_CLOUD_COLUMNS = "event epicentre_90_km depth_90_km long_km middle_km short_km azimuth_deg plunge_deg widened"
_MAP_COLUMNS = "network latitude longitude stations error_h_km error_z_km"


@command("errors")
def errors(
    event: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this event; may be repeated.")] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="How many times to relocate each event.")] = 300,
    noise: Annotated[
        float | None, typer.Option(metavar="S", help="This noise on every pick, in place of the stated uncertainties.")
    ] = None,
    map: Annotated[bool, typer.Option("--map", help="The error to expect over the area, in place of clouds.")] = False,
    add: Annotated[
        list[str] | None, typer.Option(metavar="LAT,LON[,M]", help="Map it with a station here too; may be repeated.")
    ] = None,
    suggest: Annotated[bool, typer.Option("--suggest", help="Map it with a station at the best place.")] = False,
    depth: Annotated[
        float | None, typer.Option(metavar="KM", help="Map it at this depth, not the events' median.")
    ] = None,
    since: SinceOption = None,
    until: UntilOption = None,
    area: AreaOption = None,
    label: LabelOption = None,
    output: FigureOption = None,
    format: FormatOption = "table",
    project: ProjectOption = None,
) -> None:
    """How far off the hypocentres may be, and where to put the next recorder.

    Each event is relocated many times with the noise of its picks and clocks, which gives a region that holds the
    true source nine times in ten if the velocity model is right.
    """
    from fieldkit.workflow.findings.errors import error_clouds, error_map
    from fieldkit.workflow.selection import Selection

    console.check_format(format)
    check_figure(output)
    selection = Selection(events=event or (), since=since, until=until, area=area, labels=label or ())
    if map or add or suggest or depth is not None:
        if noise is not None:
            raise UsageError("--noise is for clouds; the map takes the median uncertainty of the project's picks.")
        _show_map(
            error_map(open_project(project), selection, depth_km=depth, add=add or (), suggest=suggest), format, output
        )
        return
    with console.progress() as progress:
        clouds = error_clouds(open_project(project), selection, trials=trials, noise_s=noise, progress=progress)
    console.table(_CLOUD_COLUMNS.split(), [_cloud_row(cloud) for cloud in clouds], format)
    if output:
        from fieldkit.report.error_figures import cloud_figure

        save(cloud_figure(clouds), output)


def _cloud_row(cloud: Cloud) -> list[console.Cell]:
    sizes_km = (round(km, 3) for km in (cloud.epicentre_km, cloud.depth_km, *cloud.axes_km.tolist()))
    return [cloud.origin.event, *sizes_km, *(round(angle) for angle in cloud.long_axis_deg), round(cloud.widened, 1)]


def _show_map(found: ErrorMap, format: str, output: Path | None) -> None:
    added = [(f"+ {s.code}", round(s.latitude, 4), round(s.longitude, 4)) for s in found.added]
    cases = zip([("now", None, None), *added], (found.now, *found.steps), strict=True)
    rows = [
        (*where, count, round(case.mean_epicentre_km, 3), round(case.mean_depth_km, 3))
        for count, (where, case) in enumerate(cases, len(found.stations))
    ]
    console.table(_MAP_COLUMNS.split(), rows, format)
    over = (
        f"at {len(found.events_km)} located events"
        if len(found.events_km)
        else f"over the map, {found.depth_km:g} km deep"
    )
    console.note(
        "Mean one-sigma errors {}, if every station reads P to {:.3f} s and S to {:.3f} s.".format(
            over, *found.sigmas_s
        )
    )
    if output:
        from fieldkit.report.error_figures import error_map_figure

        save(error_map_figure(found), output)
