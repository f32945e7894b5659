"""Assets: devices at one bus that follow one set-point. Each kind is declared here, and only here.

A kind is a class and a field of `Assets`. Its scenario keys, checks and reading from pandapower follow from
the class, and the plant, the optimiser and the estimator know only the family that it belongs to.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, ClassVar, Protocol, Self

MOST_STEPS = 200


class Row(Protocol):
    """Of a pandapower table. A column without a default is required."""

    def text(self, column: str) -> str: ...
    def number(self, column: str, default: float | None = None) -> float: ...
    def positive(self, column: str, default: float | None = None) -> float: ...
    def flag(self, column: str, default: bool) -> bool: ...


@dataclass(frozen=True)
class Asset(ABC):
    """A subclass's docstring and annotations are the reference of its scenario keys."""

    WORD: ClassVar[str]
    """What one is called in a sentence."""
    MARK: ClassVar[str]
    """Beside its bus in the diagram."""
    TABLE: ClassVar[str] = ""
    """The pandapower table whose rows `from_pandapower` is offered."""
    NOTE: ClassVar[str] = ""
    """What the user is told of those that it takes."""

    name: str
    bus: Annotated[str, "The bus that it is connected to."]

    @property
    @abstractmethod
    def span(self) -> tuple[float, float]:
        """The lowest and the highest set-point that it can follow."""

    @property
    @abstractmethod
    def unit_mva(self) -> complex:
        """What it consumes for each unit of its set-point."""

    @classmethod
    def title(cls) -> str:
        return cls.WORD[0].upper() + cls.WORD[1:]

    def problems(self) -> Iterator[tuple[str, str]]:
        """Each ends a sentence that begins with its name, and has a remedy. NaN is found anyway."""
        yield from ()

    @classmethod
    def from_pandapower(cls, row: Row, bus: str, vn_kv: float) -> Self | None:
        """None if the row is not of this kind."""
        return None


@dataclass(frozen=True)
class Injector(Asset):
    """The family whose power follows a real set-point, whatever the voltage. Without an order it is at 0."""


@dataclass(frozen=True)
class Bank(Asset):
    """The family that is switched in equal, whole steps. It is an impedance, so its power goes with the
    square of the voltage, and `unit_mva` is that of one step at 1 pu. Without an order it stays."""

    max_step: Annotated[int, "The highest step; the lowest is 0."]
    _: KW_ONLY
    step: Annotated[int, "The step at which a run starts."] = 0
    commanded: Annotated[bool, "Whether a controller may set the step."] = True

    @property
    def span(self) -> tuple[float, float]:
        return (0, self.max_step) if self.commanded else (self.step, self.step)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not 1 <= self.max_step <= MOST_STEPS:
            yield f"has max_step = {self.max_step}", f"It must be from 1 to {MOST_STEPS}."
        elif not 0 <= self.step <= self.max_step:
            yield f"has step = {self.step}", f"It must be from 0 to its max_step of {self.max_step}."
        if not self.unit_mva:
            yield "has steps without power", "Give their size, or remove it."


@dataclass(frozen=True)
class Svc(Injector):
    """A static var compensator. Positive Q is injected."""

    WORD = MARK = "SVC"
    TABLE, NOTE = "svc", "The controller sets the reactive power of these SVCs, which hold no voltage"

    q_min_mvar: Annotated[float, "Lowest reactive power, Mvar."]
    q_max_mvar: Annotated[float, "Highest reactive power, Mvar."]

    @property
    def span(self) -> tuple[float, float]:
        return self.q_min_mvar, self.q_max_mvar

    @property
    def unit_mva(self) -> complex:
        return -1j

    def problems(self) -> Iterator[tuple[str, str]]:
        if (low := self.q_min_mvar) > (high := self.q_max_mvar):
            yield f"has q_min_mvar = {low:g} above q_max_mvar = {high:g}", "Correct one of them."

    @classmethod
    def from_pandapower(cls, row: Row, bus: str, vn_kv: float) -> Self:
        capacitor_mvar = vn_kv**2 / (abs(row.number("x_cvar_ohm")) or math.inf)
        return cls(row.text("name"), bus, capacitor_mvar - vn_kv**2 / row.positive("x_l_ohm"), capacitor_mvar)


@dataclass(frozen=True)
class CapacitorBank(Bank):
    """A switched capacitor bank, or with negative Q a switched reactor."""

    WORD, MARK = "capacitor bank", "CB"
    TABLE, NOTE = "shunt", "These shunts have steps, and are capacitor banks that a controller may switch"

    step_q_mvar: Annotated[float, "Reactive power that each step injects at 1 pu, Mvar."]
    step_p_mw: Annotated[float, "Active power that each step consumes at 1 pu, MW."] = 0.0

    @property
    def unit_mva(self) -> complex:
        return complex(self.step_p_mw, -self.step_q_mvar)

    @classmethod
    def from_pandapower(cls, row: Row, bus: str, vn_kv: float) -> Self | None:
        """A shunt with one step, switched on, is pandapower's default and stays fixed. So do uneven steps."""
        step, last = row.number("step", 1), row.number("max_step", 1)
        whole = step % 1 == last % 1 == 0 and 0 <= step <= last <= MOST_STEPS
        if not whole or step == last <= 1 or row.flag("step_dependency_table", False):
            return None
        size = (vn_kv / row.positive("vn_kv", vn_kv)) ** 2
        q_mvar, p_mw = -size * row.number("q_mvar"), size * row.number("p_mw", 0)
        return cls(row.text("name"), bus, int(last), q_mvar, p_mw, step=int(step)) if q_mvar else None


@dataclass(frozen=True, kw_only=True)
class Assets:
    """The part of `Network` that holds them."""

    svcs: tuple[Svc, ...] = ()
    capacitor_banks: tuple[CapacitorBank, ...] = ()
