"""Tables of costs as people save them."""

import re
from collections.abc import Iterator
from typing import Unpack

import numpy as np
import pandas as pd

from simmaint.errors import announce, listing
from simmaint.model.arrays import Floats
from simmaint.model.matrices import LABELLED, SOURCE
from simmaint.results.files import PathLike
from simmaint.tables.audit import unread
from simmaint.tables.blocks import STATE_COLUMN, Block, Misfit, the_table
from simmaint.tables.cells import DASHES, is_summary, label, unit_of
from simmaint.tables.sheet import Reading
from simmaint.tables.text import warn_of_guess

_OPERATING = re.compile("operat|running|betrieb", re.IGNORECASE)
_SCALED = re.compile(r"(?<![\d,.])000s?\b|thousand|million|\b[kM] ?[$€£]|[$€£] ?[kKmM]\b|\b[kMT](EUR|USD)")


def read_costs(path: PathLike, **options: Unpack[Reading]) -> pd.DataFrame:
    """A table of costs with a row per state: a column per kind of cost, or per target of a partial repair.

    The file is read as by `read_matrix`, with the same options. Write ``inf`` for not allowed. A first column of
    numbers holds the states if its heading is blank or has a word such as "state" or "rating".

    Examples
    --------
    >>> _ = open("costs.csv", "w").write('state,operating,replace\\ngood,0,inf\\nworn,"$1,250.50",6000\\n')
    >>> sm.read_costs("costs.csv")["operating"].to_dict()
    {'good': 0.0, 'worn': 1250.5}
    """
    table, block = the_table(
        path, options, "cost table", lambda _: False, lambda one: _table(one, options.get("decimal"))
    )
    warn_of_guess(block.sheet.place, block.sheet.guessed, [*table.index, *table.columns])
    return table


def _table(block: Block, decimal: str | None) -> pd.DataFrame:
    if len(block.rows) < 2:
        raise Misfit(f"{block.sheet.place}: the table at {block.where} has one row; costs need a row per state")
    _check_lengths(block)
    cells = block.cells()
    values, mark = block.numbers(decimal, small=False)
    header = block.header
    labels = block.labels
    firsts = [row[0] for row in cells]
    across = [cell for cell in cells[0] if cell]
    # A square table's targets may be numbers, which makes its heading look like one more row.
    top = int(len(cells) > 2 and sorted(across[1 - len(cells) :]) == sorted((labels or firsts)[1:]))
    top |= block.heading is None and _has_numbered_heading(cells, labels)
    header = across if top else header
    named = len(header) == values.shape[1] and STATE_COLUMN.search(header[0])
    left = int(labels is None and values.shape[1] > 1 and bool(top or named or len(header) == values.shape[1] - 1))
    body = values[top:, left:]
    block.refuse_text(body, top, left)
    names = (firsts if left else labels or [])[top:]
    if len(names) > 2 and (not names[-1] or is_summary(names[-1])) and _ends_in_a_summary(body):
        body, names = body[:-1], names[:-1]
    width = body.shape[1]
    columns = [label(cell) for cell in header[-width:]] if len(header) >= width else None
    table = pd.DataFrame(body, index=[label(name) for name in names] or None, columns=columns)
    table.attrs.update({SOURCE: f"{block.sheet.place}, cells {block.span}", LABELLED: bool(names)})
    doubts = [*_left_open(block, table, top, left), *_clashes(block, table, top, left)]
    announce([*doubts, *unread(block, mark, values, top)])
    return table


def _ends_in_a_summary(values: Floats) -> bool:
    """The sum of the other rows or, of three or more, their mean."""
    sums = values[:-1].sum(axis=0)
    summaries = [sums, sums / (len(values) - 1)] if len(values) > 3 else [sums]
    return any(np.allclose(values[-1], one, rtol=1e-3) for one in summaries)


def _has_numbered_heading(cells: list[list[str]], labels: list[str] | None) -> bool:
    """Such as years or sizes, after a word for the states or a blank."""
    corner = labels[0] if labels else cells[0][0]
    return len(cells) > 2 and len(cells[0]) > (labels is None) and (not corner or bool(STATE_COLUMN.fullmatch(corner)))


def _check_lengths(block: Block) -> None:
    """Refuse numbers that were split at their own commas."""
    sheet = block.sheet
    line = [] if block.heading is None else sheet.rows[block.heading]
    headed = max((column + 1 for column, cell in enumerate(line) if cell), default=0)
    lengths = {
        row: max(column + 1 for column in [0, *block.columns] if not column or sheet.cell(row, column))
        for row in block.rows
    }
    # R heads no column for its rows' names.
    is_from_r = set(lengths.values()) == {headed + 1} and not STATE_COLUMN.search(line[0] or "state") if line else False
    for row, length in lengths.items():
        is_split = sheet.separator == "," and any(
            re.fullmatch(r"0\d\d(\.\d+)?", sheet.cell(row, one)) for one in block.columns[1:]
        )
        if is_split or (line and length > headed and not is_from_r):
            heading = f" and the heading has {headed}" if line else ""
            raise Misfit(
                f"{sheet.place}: line {sheet.line(row)} has {length} cells{heading}; give each column a heading, and "
                "write numbers without thousands separators, or in quotes",
                is_suspect=True,
            )


def _clashes(block: Block, table: pd.DataFrame, top: int, left: int) -> Iterator[str]:
    """Warnings on costs in different units, and on headings that repeat."""
    place, headings = block.sheet.place, [str(name) for name in table.columns]
    cells = (cell for row in block.cells()[top:] for cell in row[left:])
    by_unit = {unit_of(cell): cell for cell in dict.fromkeys(cells)}
    if len(by_unit.keys() - {""}) > 1 or "%" in by_unit:
        yield f"{place}: {listing(list(by_unit.values()))} were read as plain numbers; give all costs in one currency"
    scaled = [heading for heading in headings if _SCALED.search(heading)]
    if 0 < len(scaled) < len(headings):
        yield f"{place}: the costs under {listing(scaled)} were not scaled to match the others; give all in one unit"
    if repeated := table.columns[table.columns.duplicated()].tolist():
        yield f"{place}: several columns are headed {listing(repeated)}; give each a heading of its own"


def _left_open(block: Block, table: pd.DataFrame, top: int, left: int) -> Iterator[str]:
    """Warnings on blanks and dashes. They are read as 0, but beside a repair they often mean that it is not allowed."""
    cells = np.array(block.cells(), dtype=object)[top : top + len(table), left:]
    matters = np.ones(cells.shape, dtype=bool)
    if table.shape[0] == table.shape[1] and set(table.columns) == set(table.index):
        matters = np.array([[column != row for column in table.columns] for row in table.index])
        is_filled = (cells != "") & ~np.isin(cells, list(DASHES))
        for half in (np.triu(matters, 1), np.tril(matters, -1)):  # the repairs to worse states, whichever way they run
            if not (half & is_filled).any():
                matters &= ~half
                break
    is_repair = np.array([not _OPERATING.search(str(name)) for name in table.columns])
    for kind, which in (("blank", cells == ""), ("dash", np.isin(cells, list(DASHES)) & is_repair)):
        if found := np.argwhere(which & matters).tolist():
            places = [
                block.sheet.address(block.rows[row + top], block.columns[column + left]) for row, column in found[:4]
            ]
            yield (
                f"{block.sheet.place}: {len(found)} {kind} costs were read as 0 "
                f"({', '.join(places)}{', ...' if len(found) > 4 else ''}); "
                "write 0 for free, or inf for not allowed"
            )
