"""The command line. Nothing slow is imported until a command runs."""

from simmaint.cli.commands import app


def main() -> None:
    app(prog_name="simmaint")
