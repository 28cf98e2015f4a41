"""Writing a file so that a power cut leaves either the old one or the new one."""

from __future__ import annotations

import errno
import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fieldkit.domain.errors import FieldkitError

_ASIDE = ".fieldkit-part"
_REPLACE_TRIES = 40  # Windows refuses to replace a file while a reader or a virus scanner has it open.
_REPLACE_PAUSE_S = 0.1


def write_error(path: Path, error: OSError) -> FieldkitError:
    """The sentence for a write that failed."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return FieldkitError(f"{path}: the disk is full; earlier work is whole, so free some space and run this again.")
    if error.errno in (errno.EROFS, errno.EACCES, errno.EPERM):
        return FieldkitError(f"{path}: this place is read-only; allow writing, or work on a copy somewhere else.")
    return FieldkitError(f"{path}: could not be written ({error.strerror or error}); check the path and the disk.")


def sync_file(descriptor: int) -> None:
    """Wait until the file's bytes are on the disk."""
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a new name in the folder last. Windows has no such call, and some file systems refuse it."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):
                raise
        finally:
            os.close(descriptor)


def _replace(part: Path, path: Path) -> None:
    for _ in range(_REPLACE_TRIES if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            part.replace(path)
            return
        time.sleep(_REPLACE_PAUSE_S)
    part.replace(path)


@contextmanager
def aside(path: Path) -> Iterator[Path]:
    """A name to write under. On a clean exit the file is synced and renamed to `path`; otherwise it is removed."""
    part = path.with_name(f".{secrets.token_hex(6)}{_ASIDE}")
    try:
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True)
            sync_folder(path.parent.parent)
        yield part
        with part.open("r+b") as file:
            sync_file(file.fileno())
        _replace(part, path)
        sync_folder(path.parent)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with suppress(OSError):
            part.unlink(missing_ok=True)


def write_file(path: Path, data: bytes | bytearray | memoryview | str) -> None:
    """Write or replace a whole file, text as UTF-8."""
    with aside(path) as part:
        part.write_bytes(data.encode() if isinstance(data, str) else data)


def remove_parts(folder: Path) -> None:
    """Clear away what killed writers left aside. Only the holder of the project's lock may call this."""
    for part in folder.glob(f".*{_ASIDE}"):
        with suppress(OSError):
            part.unlink()


def signature(path: Path) -> tuple[int, ...]:
    """Changes whenever the file does; empty if there is none."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return ()
    return status.st_mtime_ns, status.st_size, status.st_ino
