"""What a policy holds: its kind, and the values that it was made from."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from simmaint.model.states import Label
from simmaint.version import OPTIONAL


@dataclass(frozen=True, repr=False)
class Statement:
    """`Policy` adds the ways to make one."""

    kind: str
    first: Label = None
    to: Label = None
    action: str | None = None
    table: tuple[Any, ...] = ()
    function: Any = None
    waits: tuple[Any, ...] = ()
    text: str = field(default="", compare=False)
    interval: float | None = field(default=None, metadata=OPTIONAL)
    parts: tuple[Any, ...] = field(default=(), metadata=OPTIONAL)


S = TypeVar("S", bound=Statement)


def parts_of(policy: S) -> tuple[S, ...]:
    """The rules that were joined to make it."""
    return policy.parts if policy.kind == "either" else (policy,)
