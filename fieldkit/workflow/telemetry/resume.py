"""Long work in units whose results are kept in the catalogue, so that a later run does only what is left."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from fieldkit.domain.table import Table
from fieldkit.workflow.project import Project

R = TypeVar("R")
_CHECKPOINT_S = 20.0
"""The most work that a power cut can undo."""


@dataclass(frozen=True, slots=True)
class _Unit:
    key: int
    rows: int


def key_of(*inputs: object) -> int:
    """Names a unit by everything that its result depends on."""
    return int.from_bytes(hashlib.sha256(ascii(inputs).encode()).digest()[:8], signed=True)


class Results(Generic[R]):
    """The rows that each finished unit gave."""

    def __init__(self, project: Project, name: str, row_type: type[R]) -> None:
        self._project, self._name = project, name
        self._table = project.catalog.cache(name, row_type)
        units = project.catalog.cache(f"{name}_units", _Unit).columns
        ends = np.cumsum(units["rows"])
        whole = units["rows"].sum() == len(self._table)
        places = zip(units["key"].tolist(), (ends - units["rows"]).tolist(), ends.tolist(), strict=True)
        self._places = {key: range(first, stop) for key, first, stop in places} if whole else {}
        self._new: list[R] = []
        self._saved_at = time.monotonic()

    def __contains__(self, key: int) -> bool:
        return key in self._places

    def put(self, key: int, rows: Iterable[R]) -> None:
        first = len(self._table) + len(self._new)
        self._new += rows
        self._places[key] = range(first, len(self._table) + len(self._new))

    def table(self, keys: Iterable[int]) -> Table[R]:
        """The rows of those of the units that are finished."""
        self._table, self._new = self._table.extended(Table.of(self._table.row_type, self._new)), []
        places = [self._places[key] for key in keys if key in self._places]
        return self._table.take(np.concatenate([np.arange(0), *(np.arange(p.start, p.stop) for p in places)]))

    def keep(self, keys: Iterable[int]) -> None:
        """Put these units in the catalogue, and forget the others."""
        done = [key for key in dict.fromkeys(keys) if key in self._places]
        self._project.catalog.set_cache(self._name, self.table(done))
        units = Table.of(_Unit, (_Unit(key, len(self._places[key])) for key in done))
        self._project.catalog.set_cache(f"{self._name}_units", units)

    def checkpoint(self) -> None:
        """Save the catalogue, if it has not been saved for a while."""
        if time.monotonic() - self._saved_at > _CHECKPOINT_S:
            self._save()

    def _save(self) -> None:
        self.keep(self._places)
        self._project.save()
        self._saved_at = time.monotonic()

    @contextmanager
    def saved_if_stopped(self) -> Iterator[None]:
        """Ctrl-C keeps the finished units."""
        try:
            yield
        except KeyboardInterrupt:
            self._save()
            raise
