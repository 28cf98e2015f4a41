"""Compiled kernels: cached, never stale, and running where nothing can be written."""

import os
import subprocess
import sys

CALLER = """
from firmware_formats import notices
from firmware_formats.jit import kernel
from callee import STEP, inner

@kernel
def outer():
    return inner() + STEP

notices.on_first_compile(lambda: print("compiling"))
print(outer())
"""
CALLEE = "from firmware_formats.jit import kernel\nSTEP = {}\n@kernel\ndef inner():\n    return {}\n"


def run(folder, step=0, value=1, **environment):
    (folder / "caller.py").exists() or (folder / "caller.py").write_text(CALLER)
    if not (folder / "callee.py").exists() or (folder / "callee.py").read_text() != CALLEE.format(step, value):
        (folder / "callee.py").write_text(CALLEE.format(step, value))
    env = {key: text for key, text in os.environ.items() if key != "NUMBA_CACHE_DIR"} | environment
    done = subprocess.run([sys.executable, "-B", "caller.py"], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_only_the_first_run_compiles_and_a_change_in_another_file_is_seen(tmp_path):
    assert run(tmp_path) == ["compiling", "1"]
    assert run(tmp_path) == ["1"]
    assert run(tmp_path, value=2) == ["compiling", "2"]


def test_kernels_run_with_a_read_only_installation_and_no_home(tmp_path):
    # A file where each cache folder would go stops the superuser too.
    (tmp_path / "__pycache__").write_text("")
    nowhere = str(tmp_path / "__pycache__" / "home")
    for _ in range(2):
        assert run(tmp_path, HOME=nowhere, XDG_CACHE_HOME=nowhere, LOCALAPPDATA=nowhere) == ["compiling", "1"]
