"""The import rule must be able to fail."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOR_TYPE_CHECKERS = "\nfrom typing import TYPE_CHECKING\n\nif TYPE_CHECKING:\n    import simmaint.{}\n"


@pytest.mark.parametrize(
    ("file", "imported"),
    [
        (None, None),
        ("studies/comparison.py", "reports.page"),
        ("model/policies/plan.py", "model.policies.policy"),
        ("estimation/design.py", "exact.solver"),
    ],
)
def test_the_import_rule_holds_until_a_circle_or_the_solver_is_put_in(file, imported):
    shutil.copytree(ROOT / "simmaint", "simmaint", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", ".")
    if file:
        with Path("simmaint", file).open("a") as source:
            source.write(FOR_TYPE_CHECKERS.format(imported))
    command = [sys.executable, "-c", "from importlinter.cli import lint_imports_command as run; run()"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": os.getcwd()})
    assert ("BROKEN" in done.stdout, done.returncode) == (bool(file), int(bool(file)))
