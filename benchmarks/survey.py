"""Ingest and process of a simulated survey of Iriomote's size, beside an ObsPy script; then ten times that survey.

Every command runs as a process of its own, start-up included, with the kernels already compiled and the media in the
file cache. Memory is the largest resident size of any one command.
"""

from __future__ import annotations

import csv
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

REPEATS = 3
_SIMULATE = (
    "import sys, pathlib; from fieldkit.simulate import Survey, write_survey; n = int(sys.argv[2]); "
    "write_survey(pathlib.Path(sys.argv[1]), Survey(events=1100 * n, days=78 * n, false_triggers=550 * n, "
    "start_ns=917_827_200 * 10**9))"  # February 1999, when years without a leap second began.
)


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def python(*commands: Sequence[object]) -> Cost:
    """What these Python command lines cost, one after another."""
    wall_s = cpu_s = peak_mb = 0.0
    for command in commands:
        began = time.perf_counter()
        with tempfile.TemporaryFile() as said:
            child = subprocess.Popen([sys.executable, *map(str, command)], stdout=said, stderr=said)
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = status
            if status:
                said.seek(0)
                raise RuntimeError(said.read().decode())
        wall_s, cpu_s = wall_s + time.perf_counter() - began, cpu_s + usage.ru_utime + usage.ru_stime
        peak_mb = max(peak_mb, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
    return Cost(wall_s, cpu_s, peak_mb)


def job(media: Path, project: Path) -> Cost:
    return python(["-m", "fieldkit", "ingest", media, "-p", project], ["-m", "fieldkit", "process", "-p", project])


def from_scratch(survey: Path, project: Path) -> Cost:
    shutil.rmtree(project, ignore_errors=True)
    tables = [f"--{name}={survey / name.replace('-', '_')}.csv" for name in ("stations", "model", "clock-log")]
    python(["-m", "fieldkit", "init", *tables, "-p", project])
    return job(survey / "disks", project)


def found(survey: Path, result: Path, dataset: str, unit_s: float) -> str:
    """How many of the true earthquakes have an origin within a second."""
    import h5py
    import numpy as np

    with h5py.File(result) as file:
        times = np.sort(file[dataset][:].reshape(len(file[dataset]), -1)[:, 0] * unit_s)
    with (survey / "truth" / "events.csv").open(newline="") as table:
        true = np.array([datetime.fromisoformat(row["time"]).timestamp() for row in csv.DictReader(table)])
    hits = np.count_nonzero(times.searchsorted(true + 1) > times.searchsorted(true - 1))
    return f"{hits:,} of {len(true):,} ({len(times):,} listed)"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        small, large, project, peer = (Path(scratch) / name for name in ("small", "large", "project", "peer.h5"))
        python(["-c", _SIMULATE, small, 1], ["-c", _SIMULATE, large, 10])
        last_disk = shutil.move(max((large / "disks" / "SH").iterdir()), scratch)
        from_scratch(small, project)
        ours = sorted(from_scratch(small, project) for _ in range(REPEATS))[REPEATS // 2]
        rows = [("fieldkit, 1,100 events", ours, found(small, project / "catalog.h5", "events/time_ns", 1e-9))]
        for name, flags in (("picking once", []), ("picking twice, as fieldkit does", ["--twice"])):
            theirs = python(["-m", "benchmarks.obspy_peer", small, peer, *flags])
            name = f"ObsPy script, {name} ({theirs.wall_s / ours.wall_s:.1f} times as long)"
            rows.append((name, theirs, found(small, peer, "events", 1)))
        tenfold = from_scratch(large, project)
        rows.append(("fieldkit, 11,000 events", tenfold, found(large, project / "catalog.h5", "events/time_ns", 1e-9)))
        rows.append(("fieldkit, one more disk into that", job(Path(last_disk), project), ""))
    print("| Job | Wall, s | CPU, s | Peak, MB | Earthquakes found |\n|---|---|---|---|---|")
    for name, cost, events in rows:
        print(f"| {name} | {cost.wall_s:.1f} | {cost.cpu_s:.1f} | {cost.peak_mb:.0f} | {events} |")
    print(f"\nTen times the survey takes {tenfold.wall_s / ours.wall_s:.1f} times as long.")


if __name__ == "__main__":
    main()
