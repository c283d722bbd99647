"""A model in continuous time, as a study file states it."""

from typing import Any

from simmaint.errors import ModelError, located, shown, unknown
from simmaint.model.continuous.model import ContinuousModel, Repair
from simmaint.model.wear.distributions import Distribution
from simmaint.model.wear.gamma import GammaProcess
from simmaint.studyfile.schema import ContinuousTable, RepairTable, validated
from simmaint.studyfile.values import Values

_ALIASES = {"weibull": "weibull_min", "exponential": "expon", "lognormal": "lognorm"}


def continuous_model(table: ContinuousTable, values: Values) -> ContinuousModel:
    life: Any
    match table.the_one("model", "life", "stages", "gamma"):
        case "life":
            life = _distribution("model.life", table.life, values)
        case "stages":
            life = {
                name: _distribution(f"model.stages.{name}", law, values) for name, law in (table.stages or {}).items()
            }
        case _:
            life = GammaProcess(
                *(values.number(f"model.gamma.{key}", getattr(table.gamma, key)) for key in ("shape", "scale"))
            )
    numbers = {
        name: values.number(f"model.{name}", getattr(table, name))
        for name in ("failure_level", "downtime_cost", "inspection_cost")
    }
    repairs = {name: _repair(f"model.{name}", getattr(table, name), values) for name in ("preventive", "corrective")}
    return ContinuousModel(life, hidden_failure=table.hidden_failure, **numbers, **repairs)


def _repair(place: str, value: Any, values: Values) -> Any:
    if not isinstance(value, dict):
        return values.number(place, value)
    given = {
        key: (
            _distribution(f"{place}.{key}", item, values)
            if isinstance(item, dict)
            else values.number(f"{place}.{key}", item)
        )
        for key, item in validated(RepairTable, value, place).given().items()
    }
    with located(place):
        return Repair(**given)


def _distribution(place: str, table: Any, values: Values) -> Distribution:
    """Any of SciPy's by its name and its keywords. Where it has one shape parameter, that may be called shape."""
    from scipy import stats

    name = table.get("distribution") if isinstance(table, dict) else None
    if not isinstance(name, str):
        raise ModelError(f'{place}: is {shown(table)}; write {{ distribution = "weibull", shape = 2, scale = 1000 }}')
    families = {key: family for key, family in vars(stats).items() if isinstance(family, stats.rv_continuous)}
    family = families.get(_ALIASES.get(name.lower(), name.lower()))
    if family is None:
        raise unknown(place, "distribution", name, [*_ALIASES, "gamma", *families])
    shapes = (family.shapes or "").replace(",", " ").split()
    keys = {"shape": shapes[0]} if len(shapes) == 1 else {}
    keys |= {key: key for key in (*shapes, "loc", "scale")}
    for key in table.keys() - {"distribution", *keys}:
        raise unknown(f"{place}: {name}", "key", key, list(keys))
    given = {keys[key]: values.number(f"{place}.{key}", value) for key, value in table.items() if key in keys}
    if len(given) < len(table) - 1:
        raise ModelError(f"{place}: has both shape and {shapes[0]}, which are the same; give one")
    for key in {*shapes, "scale"} - given.keys():
        raise ModelError(f"{place}: lacks the key {shown('shape' if [key] == shapes else key)}, which {name} needs")
    return family(**given)
