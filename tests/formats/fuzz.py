"""Feeds a parser damaged input for a while: python -m tests.formats.fuzz TARGET SECONDS.

A target is a format of the contract suite, `disks` (a fuller disk), `layouts` (mangled layout files, used if they still
load) or `inference`. A failure or a slow case prints its seed; give that as a third argument to repeat it.
"""

import contextlib
import re
import sys
import tempfile
import time
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from benchmarks.layout_inference import random_recorder, read_with
from firmware_formats import FormatError, ReadOptions, build_image
from firmware_formats.infer import draft_text, infer_layout
from tests.formats.media import edr_files, layout_of
from tests.formats.specimens import BLOCKS_LAYOUT, checked_read, mutated, options_in, specimen

SLOW_S = 3.0
ODD_VALUES = ("0", "1", "3", "8", "64", "-1", "65536", "99999999999", "1e-9", "inf", "true", "[]", "{}", "1999-01-01")
ODD_VALUES += ('""', '"%"', '"%j%H%M"', '"*"', '"bcd"', '"float"', '"ascii"', '"none"', '"dos"', '"left"', '"Z-"')


@cache
def _full_disk():
    return build_image(edr_files(40, frames=300), "640 kB")


def _mangled(text, rng):
    for _ in range(rng.integers(1, 4)):
        values = list(
            re.finditer(
                r'(?<== )("[^"]*"|[\d.]+)|^\w.*$' if rng.random() < 0.2 else r'(?<== )("[^"]*"|[\d.]+)', text, re.M
            )
        )
        value = values[rng.integers(len(values))]
        text = text[: value.start()] + (str(rng.choice(ODD_VALUES)) if value[1] else "") + text[value.end() :]
    return text


def _layouts(folder, rng):
    built_in = resources.files("firmware_formats.layout").joinpath("edr1000.toml").read_text()
    name, text = [("edr1000", built_in), ("blocks", BLOCKS_LAYOUT)][rng.integers(2)]
    (folder / "odd.toml").write_text(_mangled(text, rng))
    data = mutated(specimen(name), rng) if rng.random() < 0.5 else specimen(name)
    with contextlib.suppress(FormatError):
        checked_read(folder, data, ReadOptions("SH", 1992, layouts=(folder / "odd.toml",)))


def _inference(rng):
    recorder = random_recorder(int(rng.integers(2**31)))
    recorder.files.update({name: mutated(data, rng) for name, data in recorder.files.items() if rng.random() < 0.7})
    if draft := infer_layout(recorder.files):
        layout = layout_of(draft_text(draft))
        with contextlib.suppress(FormatError):
            read_with(layout, recorder)


def attempt(target, seed, folder):
    """One seeded case. It raises only if the parser is at fault."""
    rng = np.random.default_rng(seed)
    if target == "layouts":
        _layouts(folder, rng)
    elif target == "inference":
        _inference(rng)
    else:
        checked_read(folder, mutated(_full_disk() if target == "disks" else specimen(target), rng), options_in(folder))


def main(target, seconds, seed=1000):
    first, stop, failures = seed, time.process_time() + seconds, set()
    with tempfile.TemporaryDirectory() as folder:
        while (began := time.process_time()) < stop:
            try:
                attempt(target, seed, Path(folder))
            except Exception as error:
                if repr(error)[:30] not in failures:
                    print(f"{target} seed {seed}:", file=sys.stderr)
                    sys.excepthook(type(error), error, error.__traceback__)
                failures.add(repr(error)[:30])
            if seed > first and time.process_time() - began > SLOW_S:
                print(f"{target} seed {seed} is slow", file=sys.stderr)
            seed += 1
    print(f"{target}: {seed - first:,} cases, {len(failures)} kinds of failure")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], *map(int, sys.argv[2:])))
