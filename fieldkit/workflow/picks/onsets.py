"""The onsets of each record, found once and kept in the catalogue."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.domain.event import Anchor
from fieldkit.domain.outcome import Progress, silent
from fieldkit.domain.table import Column, Keyed
from fieldkit.domain.threads import thread_map
from fieldkit.domain.times import NS
from fieldkit.workflow.picks.inputs import Inputs, batches, digests, fingerprint

if TYPE_CHECKING:
    from fieldkit.association.pool import Heard

SAMPLES_AT_ONCE = 2_000_000
_RECORDS_AT_ONCE = 100
_RECORDS, _COUNTS, _ROWS, _BASIS = "onset_records", "onset_counts", "onset_rows", "onset_basis"
_COLUMNS = 5
_SCREENED = (50.0, 6.0, 4.0)  # The strength, score and level of an onset that the detection has already located.


class Onsets:
    """Tables of onsets (see `picking.onsets`) by row of the catalogue's records."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._catalog = inputs, inputs.project.catalog
        basis = fingerprint(inputs.band_hz)
        if self._catalog.notes.get(_BASIS) != basis or _ROWS not in self._catalog.arrays:
            self._catalog.notes[_BASIS] = basis
            self._store(np.empty(0, "S1"), np.empty(0, np.int32), np.empty((0, _COLUMNS), np.float32))
        self._index()
        self._given = inputs.columns["trusted_clock"] & inputs.screened

    def _store(self, records: Column, counts: Column, rows: Column) -> None:
        self._catalog.arrays |= {_RECORDS: records, _COUNTS: counts, _ROWS: rows}

    def _index(self) -> None:
        arrays = self._catalog.arrays
        at, ends = self._catalog.records.positions(arrays[_RECORDS]), np.cumsum(arrays[_COUNTS])
        self._rows, self._limits = arrays[_ROWS], np.full((len(self._inputs.start_ns), 2), -1)
        self._limits[at[at >= 0]] = np.column_stack([ends - arrays[_COUNTS], ends])[at >= 0]

    @cached_property
    def _screened(self) -> Keyed[Anchor]:
        from fieldkit.workflow.telemetry import screened_onsets

        return Keyed(screened_onsets(self._inputs.project), "record")

    def digests(self) -> Column:
        """For each record, of whatever its onsets depend on besides itself and the settings."""
        found = self._given.astype(np.uint64)
        if self._given.any():
            given = self._screened.table.columns
            at = self._catalog.records.positions(given["record"])
            np.add.at(found, at[at >= 0], digests(given["offset_ns"], given["phase"])[at >= 0])
        return found

    def ensure(self, rows: Column, progress: Progress = silent) -> None:
        """Search those of these records that have not been searched."""
        rows = rows[(self._limits[rows, 0] < 0) & ~self._given[rows]]
        if not len(rows):
            return
        from fieldkit.picking.onsets import find_onsets

        inputs, band_hz, found = self._inputs, self._inputs.band_hz, list[Column]()

        def search(run: slice) -> list[Column]:
            waveforms = inputs.project.waveforms(inputs.names(rows[run]))
            return [find_onsets(waveform, band_hz).astype(np.float32) for waveform in waveforms]

        progress("Finding onsets", 0, len(rows))
        for tables in thread_map(search, batches(inputs.columns["frames"][rows], _RECORDS_AT_ONCE, SAMPLES_AT_ONCE)):
            found += tables
            progress("Finding onsets", len(found), len(rows))
        arrays = self._catalog.arrays
        self._store(
            np.concatenate([arrays[_RECORDS], inputs.columns["id"][rows]]),
            np.concatenate([arrays[_COUNTS], np.array([len(table) for table in found], np.int32)]),
            np.concatenate([arrays[_ROWS], *found]),
        )
        self._index()

    def of(self, row: int) -> Column:
        """Of a record that has been searched."""
        if self._given[row]:
            anchors = self._screened.get(self._inputs.columns["id"][row].decode())
            return np.array([(a.offset_ns / NS, a.phase == "S", *_SCREENED) for a in anchors]).reshape(-1, _COLUMNS)
        start, stop = self._limits[row].tolist()
        table: Column = self._rows[start:stop]
        return table

    def heard(self, rows: Column) -> list[Heard]:
        """These records as association takes them."""
        from fieldkit.association.pool import Heard

        inputs, columns = self._inputs, self._inputs.columns
        facts = (
            rows,
            columns["station"][rows],
            inputs.start_ns[rows],
            inputs.clock_s[rows],
            columns["trusted_clock"][rows],
        )
        return [
            Heard(
                name,
                inputs.network.at(code.decode(errors="replace"), start_ns),
                start_ns,
                clock_s,
                not trusted,
                self.of(row),
            )
            for name, row, code, start_ns, clock_s, trusted in zip(
                inputs.names(rows), *(f.tolist() for f in facts), strict=True
            )
        ]
