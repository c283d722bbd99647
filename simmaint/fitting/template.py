"""The study file that a fit writes."""

import json
import textwrap
from collections.abc import Iterable

import pandas as pd

from simmaint.errors import printable
from simmaint.results.reportable import About
from simmaint.studyfile.schema import FORMAT


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _rows(matrix: pd.DataFrame) -> str:
    return "\n".join(f"  [{', '.join(f'{chance:.10g}' for chance in row)}]," for row in matrix.to_numpy())


def study_template(matrix: pd.DataFrame, about: About, notes: Iterable[str], confusion: pd.DataFrame | None) -> str:
    labels = matrix.index.tolist()
    fleet = (
        ""
        if confusion is None
        else f"\n[fleet]\nconfusion = [\n{_rows(confusion)}\n]\n".replace("\n", "\n# ").removesuffix("# ")
    )
    comments = "\n".join(f"# {line}" for note in notes for line in textwrap.wrap(printable(note), 100))
    return f"""{comments}
format = {FORMAT}
name = "Fitted deterioration"
period = {_toml(about.period)}
currency = ""

[parameters]       # fill these in
wear_cost = nan    # the extra cost per period for each step below the best state
replacement = nan  # the cost of restoring the best state

[model]
timing = "inspect_first"
states = {_toml(labels)}
operating_cost = "wear_cost * state"  # or a list, best state first; inf forces a repair
actions = [{{ name = "replace", cost = "replacement", to = {_toml(labels[0])} }}]

[model.deterioration]
matrix = [
{_rows(matrix)}
]

[objective]
average = true     # or rate = 0.04

[policies]
"replace when worst" = {{ threshold = {_toml(labels[-1])} }}
{fleet}"""
