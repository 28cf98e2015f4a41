"""The commands of a field day that have a form: each asks, then calls the workflow, long ones in the background."""

from __future__ import annotations

import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fieldkit.domain.errors import UsageError
from fieldkit.domain.outcome import Outcome, Progress
from fieldkit.tui.dialogs import Field, Form
from fieldkit.tui.draw.axes import wall_text, zone_name
from fieldkit.workflow import notebook
from fieldkit.workflow.project import Project

if TYPE_CHECKING:
    from fieldkit.tui.app import FieldkitApp


def _path(typed: str, *, exists: bool = True) -> Path:
    """A path as typed, or as a terminal pastes a dropped file: in quotes."""
    if not typed:
        raise UsageError("The path is empty; type one.")
    path = Path(typed.strip("'\""))
    with suppress(RuntimeError):  # A ~ that names nobody.
        path = path.expanduser()
    if exists and not path.exists():
        raise UsageError(f"{path}: there is no such file or folder; check the name, and that the disk is mounted.")
    return path


class Errands:
    """The ingest form remembers what was typed, so that the next disk in the same drive takes two keys."""

    def __init__(self, app: FieldkitApp) -> None:
        self._app, self._session = app, app.session
        self._ingested = ("", "", "", "")

    def ingest(self) -> None:
        def start(path: str, station: str, year: str, layout: str) -> None:
            source, described = _path(path), _path(layout) if layout else None
            since = round(notebook.typed_number(year)) if year else None

            def step(project: Project, progress: Progress) -> Outcome:
                from fieldkit.workflow.ingest import ingest

                return ingest(project, source, station=station or None, year=since, layout=described, progress=progress)

            self._session.start("Ingest", step)
            self._ingested = path, station, year, layout

        self._session.require_writable()
        path, station, year, layout = self._ingested
        fields = [
            Field("Path", path, "such as /mnt/floppy", path=True),
            Field("Station", station, "only for a cassette"),
            Field("Year", year, "only for a cassette"),
            Field("Layout", layout, "only for a recorder of your own", path=True),
        ]
        self._app.push_screen(Form("Ingest", "A disk, folder, image or tape capture. It is only read.", fields, start))

    def process(self) -> None:
        def step(project: Project, progress: Progress) -> Outcome:
            from fieldkit.workflow.process import process

            return process(project, progress=progress)

        self._session.require_writable()
        self._session.start("Process", step)

    def infer_clocks(self) -> None:
        def step(project: Project, progress: Progress) -> Outcome:
            from fieldkit.workflow.clocks.infer import infer_clocks

            return infer_clocks(project, progress=progress)

        self._session.require_writable()
        self._session.start("Clocks from events", step)

    def merge(self) -> None:
        def start(path: str, channels: str) -> None:
            source, table = _path(path), [_path(channels)] if channels else []

            def step(project: Project, progress: Progress) -> Outcome:
                from fieldkit.workflow.merge import merge

                return merge(project, source, channels=table, progress=progress)

            self._session.start("Merge", step)

        self._session.require_writable()
        fields = [Field("Path", path=True), Field("Channel table", example="only for WIN files", path=True)]
        self._app.push_screen(Form("Merge", "Another project, telemetry, or a file of readings.", fields, start))

    def export(self) -> None:
        def start(path: str, format: str) -> None:
            target = _path(path, exists=False)

            def step(project: Project, progress: Progress) -> Outcome:
                from fieldkit.workflow.exporting import export

                return export(project, format, target, progress=progress)

            self._session.start("Export", step)

        fields = [Field("File", "catalogue.csv", path=True), Field("Format", "csv")]
        self._app.push_screen(
            Form("Export", "As csv, quakeml, nordic, hypodd or another format of `fieldkit export`.", fields, start)
        )

    def tables(self) -> None:
        def load(stations: str, model: str, clock_log: str) -> None:
            if not (stations or model or clock_log):
                raise UsageError("Every line is empty; name a table.")
            sites, log = (_path(typed) if typed else None for typed in (stations, clock_log))
            layers = _path(model, exists=False) if model else None

            def step(project: Project, progress: Progress) -> Outcome:
                from fieldkit.workflow.setup import set_up

                return set_up(project, stations=sites, model=layers, clock_log=log)

            self._session.start("Tables", step)

        self._session.require_writable()
        model = Field("Velocity model", example="a file, or iriomote, hokuriku or azuma", path=True)
        fields = [Field("Stations", path=True), model, Field("Clock log", path=True)]
        self._app.push_screen(Form("Load tables", "Each file replaces the project's table of that kind.", fields, load))

    def place(self, code: str) -> None:
        project = self._session.project

        def store(code: str, latitude: str, longitude: str, elevation: str) -> None:
            self._session.require_warm()
            notebook.place_station(project, code, latitude, longitude, notebook.typed_number(elevation or "0"))
            self._noted(f"{code} is placed")

        self._session.require_writable()
        now = next((row for row in project.network if row.code.upper() == code.upper() and row.placed), None)
        fields = [
            Field("Station", code),
            Field("Latitude", f"{now.latitude:.6f}" if now else "", "24.3563 or 24 21 22.6 N"),
            Field("Longitude", f"{now.longitude:.6f}" if now else "", "123.7537 or 123 45 13.2 E"),
            Field("Elevation, m", f"{now.elevation_m:g}" if now else "", "0"),
        ]
        self._app.push_screen(Form("Station", "WGS84, as a GPS receiver gives it.", fields, store))

    def log_check(self, code: str) -> None:
        zone, now_ns = self._session.zone, time.time_ns()

        def store(code: str, when: str, correction: str, uncertainty: str, kind: str) -> None:
            if kind.lower() not in ("check", "reset"):
                raise UsageError(f"There is no kind {kind!r}; type check or reset.")
            self._session.require_warm()
            figures = notebook.typed_number(correction), notebook.typed_number(uncertainty)
            time_ns = notebook.typed_time(when, zone)
            notebook.log_clock(
                self._session.project, code, time_ns, *figures, "reset" if kind.lower() == "reset" else "check"
            )
            self._noted(f"The {kind.lower()} of {code} is logged")

        self._session.require_writable()
        fields = [
            Field("Station", code),
            Field(f"Time, {zone_name(now_ns, zone)}", wall_text(now_ns, zone)),
            Field("Correction, s", example="positive if the recorder is slow"),
            Field("Uncertainty, s", "0.3"),
            Field("Kind", "check"),
        ]
        note = "The correction is true time minus recorder time; for a reset, just after it."
        self._app.push_screen(Form("Clock log", note, fields, store))

    def _noted(self, what: str) -> None:
        self._app.current.load()
        self._session.say(f"{what}; {self._app.current.key_of('process')} processes with it.")
