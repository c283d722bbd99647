"""The keywords that all simulations share."""

from dataclasses import dataclass, fields
from typing import Any, Literal, TypedDict

from simmaint.errors import ModelError, one_of, real, shown, unknown, whole
from simmaint.model.states import Label
from simmaint.simulation.engines.runner import Pool, Workers
from simmaint.simulation.streams import Rng, seed_of

METHODS = ("auto", "replications", "regenerative", "batch_means", "stratified")
REDUCTIONS = ("auto", None, "none", "conditional", "control", "exact")


class Keywords(TypedDict, total=False):
    """See `simulate`."""

    start: Label
    replications: int | None
    horizon: int | None
    warmup: int | None
    precision: float | None
    absolute_precision: float | None
    max_periods: float | None
    confidence: float
    rng: Rng
    method: Literal["auto", "replications", "regenerative", "batch_means", "stratified"]
    variance_reduction: Literal["auto", "none", "conditional", "control", "exact"] | None
    engine: Literal["auto", "simpy", "compiled"]
    workers: int | None
    executor: Workers | None


@dataclass
class Settings:
    """The keywords, checked. None means: choose well."""

    seed: int
    start: Label = None
    replications: int | None = None
    horizon: int | None = None
    warmup: int | None = None
    precision: float | None = None
    absolute_precision: float | None = None
    max_periods: float | None = None
    confidence: float = 0.95
    method: str = "auto"
    variance_reduction: str | None = "auto"
    engine: str = "auto"
    workers: int | None = None
    executor: Workers | None = None

    @classmethod
    def of(cls, keywords: Keywords, without: tuple[str, ...] = ()) -> "Settings":
        given: dict[str, Any] = dict(keywords)
        valid = [name for name in ("rng", *(field.name for field in fields(cls)[1:])) if name not in without]
        for name in given.keys() - valid:
            raise unknown("keywords", "keyword", name, valid)
        return cls(seed_of(given.pop("rng", None)), **given)

    def __post_init__(self) -> None:
        for name, least in (("replications", 1), ("horizon", 1), ("warmup", 0), ("max_periods", 100)):
            if getattr(self, name) is not None:
                setattr(self, name, whole(name, getattr(self, name), least))
        for name in ("precision", "absolute_precision"):
            if getattr(self, name) is not None:
                real(name, getattr(self, name), above=0)
        if self.workers is not None:
            self.workers = whole("workers", self.workers, 1, 1024)
        self.confidence = real("confidence", self.confidence, 0, 1)
        one_of("method", self.method, METHODS)
        one_of("variance_reduction", self.variance_reduction, REDUCTIONS)
        self.variance_reduction = None if self.variance_reduction == "none" else self.variance_reduction
        one_of("engine", self.engine, ("auto", "simpy", "compiled"))
        self.engine = "compiled" if self.engine == "auto" else self.engine
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise ModelError(f"executor: got {shown(self.executor)}; give a concurrent.futures or Dask executor")

    @property
    def reduction(self) -> str | None:
        """The variance reduction to use. Whoever lays out the runs gets the plain estimator, unless they ask."""
        laid_out = self.method != "auto" or (self.replications, self.horizon, self.warmup) != (None, None, None)
        return None if self.variance_reduction == "auto" and laid_out else self.variance_reduction

    def pool(self) -> Pool:
        return Pool(self.engine, self.workers, self.executor)

    def target(self, mean: float, default: float = 0.0) -> float:
        """The half-width to reach. With both precisions given, either is enough."""
        if self.precision is None and self.absolute_precision is None:
            return default * abs(mean)
        return max((self.precision or 0) * abs(mean), self.absolute_precision or 0)

    def call(self, function: str, *arguments: str, **more: object) -> str:
        """The Python call that repeats a run, with the keywords that bear on its numbers."""
        skipped = ("seed", "workers", "executor", "engine")
        given = {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}
        given = {name: value for name, value in more.items() if value is not None} | given
        given = {name: value for name, value in given.items() if name not in skipped}
        keywords = [f"{name}={value!r}" for name, value in (given | {"rng": self.seed}).items()]
        return f"sm.{function}({', '.join([*arguments, *keywords])})"
