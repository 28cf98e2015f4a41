"""The command line. Nothing here imports numpy until a command runs."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Sequence

FAILED, WRONG_USAGE, INCOMPLETE, INTERRUPTED = 1, 2, 3, 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Imports and rows make many objects and few cycles; Python's 700 wastes time.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `fieldkit` with these arguments (else the program's own), and return its exit status."""
    if arguments is None:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # Spares a last collection of everything that numba has imported.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our matrices are small, and its idle threads spin.
    try:
        from fieldkit.cli.app import run

        return run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        print("Interrupted; what was saved is whole, and running the command again finishes the job.", file=sys.stderr)
        return INTERRUPTED
