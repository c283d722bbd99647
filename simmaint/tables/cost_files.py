"""Tables of costs as people save them."""

from typing import Unpack

import numpy as np
import pandas as pd

from simmaint.errors import announce
from simmaint.results.files import PathLike
from simmaint.tables.blocks import STATE_COLUMN, Block, Misfit, the_table
from simmaint.tables.cells import label
from simmaint.tables.sheets import Reading
from simmaint.tables.text import warn_of_guess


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
    (table, blanks), sheet = the_table(
        path, options, "cost table", lambda _: False, lambda block: _table(block, options.get("decimal"))
    )
    warn_of_guess(sheet.place, sheet.guessed, [*table.index, *table.columns])
    announce(
        [f"{sheet.place}: {blanks} blank costs were read as 0; write 0 for free, or inf for not allowed"]
        if blanks
        else []
    )
    return table


def _table(block: Block, decimal: str | None) -> tuple[pd.DataFrame, int]:
    if len(block.rows) < 2:
        raise Misfit(f"{block.sheet.place}: the table at {block.where} has one row; costs need a row per state")
    cells = block.cells()
    values = block.numbers(decimal, small=False)
    header = block.header
    labels = block.labels
    firsts = [row[0] for row in cells]
    across = [cell for cell in cells[0] if cell]
    # A square table's targets may be numbers, which makes its heading look like one more row.
    top = int(len(cells) > 2 and sorted(across[1 - len(cells) :]) == sorted((labels or firsts)[1:]))
    header = across if top else header
    named = len(header) == values.shape[1] and STATE_COLUMN.search(header[0])
    left = int(labels is None and values.shape[1] > 1 and bool(top or named or len(header) == values.shape[1] - 1))
    body = values[top:, left:]
    block.refuse_text(body, top, left)
    names = (firsts if left else labels or [])[top:]
    width = body.shape[1]
    columns = [label(cell) for cell in header[-width:]] if len(header) >= width else None
    table = pd.DataFrame(body, index=[label(name) for name in names] or None, columns=columns)
    blank = np.array([[not cell for cell in row[left:]] for row in cells[top:]])
    is_square = width == len(body) and set(table.columns) == set(table.index)
    return table, int((np.tril(blank, -1) if is_square else blank).sum())
