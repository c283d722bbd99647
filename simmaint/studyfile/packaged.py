"""The study files that ship with simmaint."""

from importlib.resources import files

from simmaint.errors import unknown
from simmaint.model.paper import ROWS

_FOLDER = files("simmaint") / "examples"
_REPAIR_COSTS = {
    "a": """where(found == 0, 0, where(found == 1, where(amount == 0, d10, d11),
    kappa * (amount / (found - 1)) ** beta + delta0 * found ** lambda_))""",
    "b": "beta * found + (amount > 0) * (kappa * sqrt(found * amount) + delta0)",
}
_ROW = '''format = 1
name = "Bruns (2000), row {row}"
note = "From section 4 of P. B. Bruns, Memorandum 1515, University of Twente, with r0 = 2 as in its tables."

[parameters]  # N = inf gives no last state
{parameters}

[model]
states = "N + 1"
deterioration = {{ power_law = "epsilon" }}
operating_cost = "r0 + gamma * state"
repair_cost = """{repair_cost}"""

[objective]
discount = "alpha"

[policies]
"replace from 10" = {{ threshold = 10 }}
"replace from 45" = {{ threshold = 45 }}
'''


def names() -> list[str]:
    written = sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))
    return [*written, *(f"bruns-{row}" for row in ROWS)]


def text(name: str) -> str:
    """An example's TOML."""
    if name not in names():
        raise unknown("examples", "example", name, names())
    row = name.removeprefix("bruns-")
    if row not in ROWS:
        return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
    parameters = "\n".join(f"{key} = {value}" for key, value in ROWS[row].items())
    return _ROW.format(row=row, parameters=parameters, repair_cost=_REPAIR_COSTS[row[0]])
