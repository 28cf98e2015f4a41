"""`python -m benchmarks [NAME...]`: run the named benchmarks, or all of them, each in a process of its own."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next(
        (line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.processor()
    )


def main() -> int:
    known = sorted(path.stem for path in HERE.glob("[!_]*.py") if "\ndef main(" in path.read_text(encoding="utf-8"))
    names = sys.argv[1:] or known
    if unknown := set(names) - set(known):
        print(f"There is no benchmark {', '.join(sorted(unknown))}; choose among {', '.join(known)}.", file=sys.stderr)
        return 2
    print(f"{_processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}")
    failed = 0
    for name in names:
        print(f"\n## {name}\n", flush=True)
        command = [sys.executable, "-c", f"from benchmarks.{name} import main; main()"]
        failed += bool(subprocess.run(command, cwd=HERE.parent, check=False).returncode)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
