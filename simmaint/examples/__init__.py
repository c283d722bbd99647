"""Ready-made models and studies."""

from pathlib import Path
from typing import Any

from simmaint.model.paper import bruns
from simmaint.studyfile import packaged
from simmaint.studyfile.packaged import names
from simmaint.studyfile.study import Study, build

__all__ = ["bruns", "load", "names"]


def load(name: str, /, **parameters: Any) -> Study:
    """A packaged study, as `simmaint.load` returns it, even if a file has the same name.

    Examples
    --------
    >>> list(sm.examples.load("machine").model.states)
    ['new', 'worn', 'poor', 'broken']
    """
    return build(name, packaged.text(name), Path.cwd(), True, **parameters)
