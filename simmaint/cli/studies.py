"""The study files that the fit command leaves behind."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from simmaint.cli.session import Session
from simmaint.errors import announce

if TYPE_CHECKING:
    from simmaint.fitting.laws.result import LawFit
    from simmaint.fitting.result import Fit


def write_studies(run: Session, fitted: "Fit | LawFit", target: Path) -> None:
    """One for all units, and one beside it for each family. None replaces a file, which may hold the user's costs."""
    fits = {target: fitted}
    for number, (name, family) in enumerate(getattr(fitted, "families", {}).items(), 1):
        word = re.sub(r"\W+", "-", name).strip("-")[:40]
        path = target.with_stem(f"{target.stem}-{word or number}")
        fits[path.with_stem(f"{path.stem}-{number}") if path in fits else path] = family
    for path, one in fits.items():
        if getattr(one, "backwards", False):
            run.tell(f"No study was written to {path}: the states seem to run from worst to best. Turn --states round.")
        elif path.exists():
            run.tell(f"No study was written: {path} exists, and was left as it is.")
            announce([f"{path} does not hold this fit but an older one. Delete it or give --out, and fit again"])
        else:
            run.tell(f"Study: {one.to_study(path)} (fill in its costs)")
