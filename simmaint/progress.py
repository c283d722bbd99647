"""How long work tells a progress bar where it stands, without knowing of one."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from simmaint.errors import SimmaintWarning, callers_level

_LONG = 600  # seconds
_UNITS = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}

_watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def watched(watcher: Callable[[float], None]) -> Iterator[None]:
    """Inside the block, pass the finished share of each stage of work to the watcher."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(done: float, total: float) -> None:
    if watcher := _watcher.get():
        watcher(done / total)


@contextmanager
def portion(done: float, size: float, total: float) -> Iterator[None]:
    """Inside the block, reports are about the next `size` of a larger total."""
    outer = _watcher.get()
    with watched(lambda share: outer((done + share * size) / total) if outer else None):
        yield
    report(done + size, total)


@contextmanager
def listened(listener: Callable[[str], None]) -> Iterator[None]:
    """Inside the block, word of long work goes to the listener rather than to Python's warnings."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def foretell(periods: float, seconds: float) -> bool:
    """Say at once that this work lies ahead, if it is long. Returns whether it is."""
    if seconds < _LONG:
        return False
    unit = next(unit for unit, length in _UNITS.items() if seconds >= 2 * length)
    notice = (
        f"this will simulate about {periods:.2g} periods and take roughly {seconds / _UNITS[unit]:,.0f} {unit}; "
        "Ctrl-C stops it. A shorter horizon, fewer replications, a looser precision or max_periods would be quicker"
    )
    if listener := _listener.get():
        listener(notice)
    else:
        warnings.warn(notice, SimmaintWarning, stacklevel=callers_level())
    return True
