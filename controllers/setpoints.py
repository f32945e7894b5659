"""How the fields of the contract's messages are declared.

Each field that runs over elements is annotated once, in `contract.py`. The checks, the plant's ranges, the
HTTP schema, the Gymnasium spaces, the console's forms and the reference all follow from that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeVar, get_type_hints

from scenarios.network.model import Network


@dataclass(frozen=True)
class Per:
    """A quantity with one value for each element of a kind."""

    kind: str
    """The part of `Network`."""
    unit: str = ""

    def elements(self, network: Network) -> tuple[Any, ...]:
        return tuple(getattr(network, self.kind))

    def names(self, network: Network) -> list[str]:
        return [element.name for element in self.elements(network)]


@dataclass(frozen=True, kw_only=True)
class SetPoint(Per):
    label: str
    meaning: str
    span: Callable[[Any], tuple[float, float]]
    """The lowest and the highest value that an element can ever follow. They are equal if it follows none."""
    values: Literal["real", "whole", "flag"] = "real"
    idle: float | None = 0.0
    """The value that is the same as naming none; None if the element then stays as it is."""


_Declaration = TypeVar("_Declaration", bound=Per)


@cache
def _annotations(message: type) -> dict[str, Any]:
    hints = get_type_hints(message, include_extras=True)
    return {name: getattr(hint, "__metadata__", (None,))[0] for name, hint in hints.items()}


def declared(message: type, sort: type[_Declaration]) -> dict[str, _Declaration]:
    """The fields of a message that are annotated with this sort of declaration, in their order."""
    return {name: note for name, note in _annotations(message).items() if isinstance(note, sort)}
