"""What the values in a study file stand for: numbers, formulas, labels, and files beside it."""

import keyword
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, listing, shown, unknown
from simmaint.model.arrays import Floats
from simmaint.model.matrices import is_labelled
from simmaint.model.states import Label, States
from simmaint.model.wear.gamma import GammaProcess
from simmaint.studyfile.formulas import CONSTANTS, FUNCTIONS, Formula
from simmaint.studyfile.schema import CostFileTable, FileTable, validated
from simmaint.tables.cost_files import read_costs
from simmaint.tables.matrix_files import read_matrix

_RESERVED = {"state", "found", "target", "amount", *CONSTANTS, *FUNCTIONS}


@dataclass(frozen=True)
class _RepairFormula:
    formula: Formula
    gamma: GammaProcess | None

    def __call__(self, found: Floats, target: Floats) -> Floats:
        return self.formula(found, target, found - target, *([self.gamma.wear(found)] if self.gamma else []))


class Values:
    def __init__(self, declared: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path) -> None:
        self.folder = folder
        self.gamma: GammaProcess | None = None  # the deterioration, if it measures wear
        self.parameters: dict[str, float] = {}
        for name in overrides.keys() - declared.keys():
            raise unknown("parameters", "parameter", name, list(declared))
        for name, value in {**declared, **overrides}.items():  # each may use those before it
            if not name.isidentifier() or keyword.iskeyword(name) or name in _RESERVED:
                raise ModelError(f"parameters: the name {shown(name)} is reserved or is not one word; choose another")
            self.parameters[name] = self.number(f"parameters.{name}", math.inf if value is None else value)

    def number(self, place: str, value: Any) -> Any:
        """A number, or a formula of the parameters. None stays None."""
        if isinstance(value, str):
            return Formula(place, value, self.parameters)()
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) or not isinstance(value, int | float | None) or value != value:
            raise ModelError(f"{place}: is {shown(value)}; fill in a number or a formula")
        if isinstance(value, int) and abs(value) > 1e308:
            raise ModelError(f"{place}: is {shown(value)}; a number must be below 1e308")
        return value

    def numbers(self, place: str, value: Any, depth: int = 2) -> Any:
        """The same, or lists of them."""
        if isinstance(value, list) and depth:
            return [self.numbers(f"{place}[{index}]", item, depth - 1) for index, item in enumerate(value)]
        return self.number(place, value)

    def label(self, place: str, value: Any, states: States) -> Label:
        """A state's label or, where the labels are numbers, a formula for one."""
        numbered = isinstance(states.labels, range | None) or all(not isinstance(one, str) for one in states.labels)
        return self.number(place, value) if isinstance(value, str) and numbered else value

    def _of_states(self, place: str, text: str, *variables: str) -> tuple[Formula, GammaProcess | None]:
        """Under gamma wear a formula may also use `wear`, unless a parameter has that name."""
        gamma = None if "wear" in self.parameters else self.gamma
        return Formula(place, text, self.parameters, [*variables, "wear"] if gamma else variables), gamma

    def _file(self, place: str, table: FileTable) -> tuple[Path, Any]:
        options = {name: value for name, value in table.given().items() if name in FileTable.model_fields}
        if "file" not in options:
            raise ModelError(f"{place}: lacks the key 'file'")
        return self.folder / options.pop("file").replace("\\", "/"), options

    def matrix(self, place: str, value: Any) -> Any:
        """Rows of chances, or a file of them."""
        if isinstance(value, dict | FileTable):
            path, options = self._file(
                place, value if isinstance(value, FileTable) else validated(FileTable, value, place)
            )
            return read_matrix(path, **options)
        return self.numbers(place, value)

    def by_state(self, place: str, value: Any, states: States) -> Label:
        """A number, a list, a table by label, a column of a file, or a formula of the state's position."""
        if isinstance(value, str):
            return _StateFormula(*self._of_states(place, value, "state", "found"))
        if isinstance(value, dict) and "file" in value:
            return self._column(place, validated(CostFileTable, value, place), states)
        if isinstance(value, dict):
            return {label: self.number(f"{place}.{label}", item) for label, item in value.items()}
        return self.numbers(place, value, 1)

    def _column(self, place: str, source: CostFileTable, states: States) -> pd.Series:
        path, options = self._file(place, source)
        table = read_costs(path, **options)
        first = table.iloc[:, 0]
        if (
            not is_labelled(table)
            and table.shape[1] > 1
            and first.name != source.column
            and set(first) == set(states.labels or ())
        ):
            table = table.set_index(first.name)
        columns = {str(name).casefold(): name for name in table.columns}
        if source.column is None and len(columns) > 1:
            raise ModelError(f"{place}: {path} has the columns {listing(list(table.columns))}; set column to pick one")
        if source.column is not None and source.column.casefold() not in columns:
            raise unknown(f"{place}: {path}", "column", source.column, list(table.columns))
        return table.iloc[:, 0 if source.column is None else list(columns).index(source.column.casefold())]

    def repair_cost(self, place: str, value: Any) -> Any:
        if isinstance(value, str):
            return _RepairFormula(*self._of_states(place, value, "found", "target", "amount"))
        if isinstance(value, dict):
            path, options = self._file(place, validated(FileTable, value, place))
            return read_costs(path, **options)
        return self.numbers(place, value)


@dataclass(frozen=True)
class _StateFormula:
    formula: Formula
    gamma: GammaProcess | None

    def __call__(self, state: Floats) -> Floats:
        return self.formula(state, state, *([self.gamma.wear(state)] if self.gamma else []))
