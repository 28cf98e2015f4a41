"""Checking every stored hash, and mending what can be mended."""

from __future__ import annotations

import numpy as np

from fieldkit.domain.errors import DamageError
from fieldkit.domain.outcome import Outcome, Progress, silent
from fieldkit.domain.record import Record
from fieldkit.domain.table import encode_text
from fieldkit.domain.text import counted, some
from fieldkit.store import catalog as catalogs
from fieldkit.store import journal, readings, sealed, waveforms
from fieldkit.store.catalog import Catalog
from fieldkit.workflow.catch_up import index_waveforms
from fieldkit.workflow.project import Project
from fieldkit.workflow.rebuild import rebuild as build_anew

_FAULTY = "faulty_files"


def _stored(project: Project, name: str, faults: list[str]) -> Catalog | None:
    if not (project.path / name).exists():
        return None
    try:
        return catalogs.load(project.path, name)
    except DamageError:
        faults.append(f"{name} is damaged.")
        return None


def _lost_records(project: Project, catalog: Catalog, file: str) -> list[Record] | None:
    """The records that a damaged or missing file no longer gives, and no other file does; None if that is unknown."""
    table = catalog.records.table
    try:
        lost = list(waveforms.read_index(project.path, file).damaged)
    except DamageError:
        return table.rows(table.columns["file"] == file.encode()) or None
    held = catalog.records.get_many([record.id for record in lost])
    return [record for record, rows in zip(lost, held, strict=True) if not rows or rows[0].file == file]


def _waveform_fault(project: Project, catalog: Catalog, file: str, state: str) -> str:
    name, records = f"{waveforms.FOLDER}/{file}", _lost_records(project, catalog, file)
    if records is None:
        return (
            f"{name} is {state}, and its records are left out. Restore it from a copy; "
            "or remove it, ingest its media again and run `fieldkit verify --rebuild`."
        )
    if not records:
        return f"{name} is {state}, but every record in use is whole. Restore it from a copy when you can."
    picks = catalog.picks.table.columns
    events = np.unique(picks["event"][np.isin(picks["record"], encode_text(record.id for record in records))])
    affected = some([f"{record.id} ({record.station}, {record.source})" for record in records])
    affected += f", in {counted(len(events), 'event')}: {some([e.decode() for e in events])}" if len(events) else ""
    return (
        f"{name} is {state}. This affects {counted(len(records), 'record')}: {affected}. They are left out until you "
        "restore the file from a copy and run this again, or ingest their media again."
    )


def _readings_fault(catalog: Catalog, file: str, state: str) -> str:
    events = sorted({link.event for link in catalog.links.table if link.file == file})
    affected = f" It holds readings of {counted(len(events), 'event')}: {some(events)}." if events else ""
    return f"{readings.FOLDER}/{file} is {state}.{affected} Restore it from a copy."


def _check_files(project: Project, catalog: Catalog, progress: Progress) -> tuple[int, dict[str, str]]:
    """How many files there should be, and a sentence on each that is damaged or missing."""
    places = waveforms.FOLDER, readings.FOLDER
    present = {f"{place}/{name}" for place in places for name in waveforms.stored_names(project.path / place)}
    names, faults = sorted(present | catalog.files), {}
    for number, name in enumerate(names):
        progress("Checking", number, len(names))
        try:
            sealed.read(project.path / name)
        except DamageError:
            (place, _, file), state = name.partition("/"), "damaged" if name in present else "missing"
            if place == waveforms.FOLDER:
                faults[name] = _waveform_fault(project, catalog, file, state)
            else:
                faults[name] = _readings_fault(catalog, file, state)
    return len(names), faults


def _check_journal(project: Project, catalog: Catalog) -> tuple[int, list[str]]:
    entries, _ = journal.read(project.path)
    faults, held = [], {decision.id for decision in entries.decisions}
    if entries.damaged_lines:
        lines = some([str(number) for number in entries.damaged_lines])
        faults.append(f"{journal.FILE}: line {lines} is damaged and ignored; read it there, and decide that again.")
    if (lost := len(catalog.applied - held)) > len(entries.damaged_lines):
        faults.append(f"{journal.FILE} lacks {counted(lost, 'decision')} that it once held; restore it from a copy.")
    return len(held), faults


def _index_again(project: Project, faulty: set[str]) -> None:
    """Leave damaged records out of the index, so that work can go on; and take restored ones back in."""
    project.catalog.forget_index()
    notice, project.on_notice = project.on_notice, lambda text: None
    try:
        index_waveforms(project)
    finally:
        project.on_notice = notice
    project.catalog.files |= faulty


def verify(project: Project, *, rebuild: bool = False, progress: Progress = silent) -> Outcome:
    """Check every file against its hash and name what damage affects. A lost or damaged catalogue is rebuilt."""
    mendable: list[str] = []
    stored, ids = _stored(project, catalogs.FILE, mendable), _stored(project, catalogs.IDS_FILE, mendable)
    catalog = stored or Catalog()
    files, file_faults = _check_files(project, catalog, progress)
    decisions, journal_faults = _check_journal(project, catalog)
    if (files or ids) and not (project.path / catalogs.FILE).exists():
        mendable.append(f"{catalogs.FILE} is missing.")
    faults = (*file_faults.values(), *journal_faults)
    checked = f"Checked {counted(files, 'file')} and {counted(decisions, 'decision')}"
    checked += "." if faults or mendable else ": all is as it was written."
    outcome = Outcome((checked,), (*mendable, *faults), bool(faults))
    faulty = " ".join(sorted(file_faults))
    if not (rebuild or mendable or faulty != catalog.notes.get(_FAULTY, "")):
        return outcome
    if project.read_only and not rebuild:
        return outcome + Outcome((), ("The project is read-only, so nothing was mended; run this on a copy.",), True)
    afresh = rebuild or stored is None
    with project.writing("verify", load=not afresh):
        if afresh:
            outcome += Outcome(("Rebuilt the catalogue from the waveforms, readings and journal.",))
            outcome += build_anew(project, [old for old in (stored or ids,) if old], progress)
        else:
            _index_again(project, set(file_faults))
        project.catalog.notes[_FAULTY] = faulty
        project.catalog.ids_unsaved = True
    return outcome
