"""What happens around every command: the progress bar, warnings, errors, and the outputs asked for."""

import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from simmaint import progress
from simmaint.cli.options import SIMULATION, assignments
from simmaint.errors import ModelError, collecting

_PATIENCE = 0.5  # seconds before a progress bar is worth showing


class Session:
    """One command's arguments, by name."""

    def __init__(self, arguments: dict[str, Any], stack: ExitStack) -> None:
        self.arguments, self._stack, self._bar = arguments, stack, stack.enter_context(ExitStack())
        self._began = time.monotonic()
        self._update: Any = None
        self.study: Any = None
        for path in filter(None, map(arguments.get, ("report", "csv", "out"))):
            if not Path(path).expanduser().resolve().parent.is_dir():  # better said before the work than after
                raise ModelError(f"{path}: cannot be written; its folder does not exist")

    def load(self) -> Any:
        from simmaint.studyfile.study import load

        self.study = load(self.arguments["study"], **assignments("--set", self.arguments["set_"]))
        return self.study

    def keywords(self, from_study: bool = True) -> dict[str, Any]:
        """The study's simulation settings, then those of the command line."""
        given = {name: self.arguments[name] for name in SIMULATION if self.arguments.get(name) is not None}
        cluster = {"executor": self.cluster()} if self.arguments.get("scheduler") else {}
        return (self.study.simulation if from_study else {}) | given | cluster | {"rng": self.arguments["seed"]}

    def cluster(self) -> Any:
        address = self.arguments["scheduler"]
        try:
            from distributed import Client

            return self._stack.enter_context(Client(address, timeout=10, set_as_default=False))
        except ImportError:
            raise ModelError('--scheduler: Dask is not installed; run pip install ".[dask]"') from None
        except (OSError, ValueError) as error:
            raise ModelError(f"--scheduler: no Dask scheduler answers at {address!r} ({error})") from None

    def show_progress(self, share: float) -> None:
        if self._update is None and time.monotonic() - self._began > _PATIENCE and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            bar = self._bar.enter_context(Progress(console=Console(stderr=True), transient=True))
            self._update = bar, bar.add_task("Working", total=1.0)
        if self._update:
            self._update[0].update(self._update[1], completed=min(share, 0.999))

    def deliver(self, result: Any) -> None:
        """Print first, so that a file that cannot be written loses nothing."""
        from simmaint.results.reportable import About, Reportable

        about = getattr(result, "about", About()).updated(self.study.about if self.study else About())
        words = ["simmaint", *sys.argv[1:]]
        words += (
            ["--seed", str(result.seed)] if self.arguments.get("seed", 0) is None and hasattr(result, "seed") else []
        )
        about = replace(about, command=shlex.join(words))
        described: Any = result
        result = replace(described, about=about) if isinstance(result, Reportable) else result
        self._bar.close()
        if self.arguments["json"]:
            typer.echo(result.to_json())
        else:
            from simmaint.reports.terminal import show

            show(result, about.title)
        if path := self.arguments.get("csv"):
            self.tell(f"Table: {result.to_csv(path)}")
        if path := self.arguments["report"]:
            from simmaint.reports.page import render
            from simmaint.results.files import write_text

            self.tell(f"Report: {write_text(path, render(result, about))}")

    def tell(self, message: str) -> None:
        typer.echo(message, err=self.arguments.get("json", False))


@contextmanager
def session(arguments: dict[str, Any]) -> Iterator[Session]:
    """Bad input ends in one message and status 2; Ctrl-C in status 130."""
    from simmaint.results.base import printable

    ending = None
    with collecting() as doubts:
        try:
            with ExitStack() as stack:
                current = Session(dict(arguments), stack)
                stack.enter_context(progress.watched(current.show_progress))
                stack.enter_context(progress.listened(lambda notice: typer.echo(f"Note: {notice}", err=True)))
                yield current
        except ModelError as error:
            ending = f"Error: {error}", 2
        except KeyboardInterrupt:
            ending = "Interrupted.", 130
    for doubt in doubts:
        typer.echo(printable(f"Warning: {doubt}"), err=True)
    if ending:
        typer.echo(printable(ending[0]), err=True)
        raise typer.Exit(ending[1])
