"""How long work tells a progress bar where it stands, without knowing of one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)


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
