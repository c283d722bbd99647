"""Opening saved results."""

from importlib import import_module
from typing import Any

import simmaint
from simmaint.errors import located
from simmaint.results.base import from_json
from simmaint.results.files import PathLike
from simmaint.tables.text import read_text


def load_result(path: PathLike) -> Any:
    """Any result that ``to_json`` or ``--json`` wrote, with all its tables and its report.

    Examples
    --------
    >>> _ = sm.solve(sm.examples.bruns("a3"), sm.Average()).to_json("solution.json")
    >>> sm.load_result("solution.json").threshold
    25
    """
    for name in set(dir(simmaint)) - {"plots"}:  # a kind of result is known once its module is loaded
        getattr(simmaint, name)
    import_module("simmaint.fitting.laws.result")
    text = read_text(path).content
    with located(str(path)):
        return from_json(text)
