"""Lets a front end say that a pause is numba compiling, without importing numba itself."""

from __future__ import annotations

from collections.abc import Callable

_waiting: list[Callable[[], None]] = []


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, when compiling next starts, in place of any earlier callback."""
    _waiting[:] = [callback]


def compiling() -> None:
    """Compiling has started."""
    if _waiting:
        _waiting.pop()()
