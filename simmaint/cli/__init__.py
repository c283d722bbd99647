"""The command line. Nothing slow is imported until a command runs."""

import io
import sys

from simmaint.cli.commands import app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show must not end the run
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="simmaint")
