"""Tap changers and voltage-holding generators in a problem. Only commanded changers are decisions."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from controllers.grid.circuit import Circuit, Sections
from controllers.grid.taps import Changers, changers_of
from scenarios.arrays import Bools, Floats, Ints


class Ratios(NamedTuple):
    """A transformer at some positions, as its listed section between two ideal transformers."""

    of_v: Floats
    """End x case: what the section sees of the node's v."""
    l_max: Floats
    """(From, to, series) x case: the limits on the listed section's squared current."""

    @classmethod
    def of(cls, listed: Sections, cases: Sections) -> "Ratios":
        at_to = (listed.z / cases.z).real
        of_v = np.array([cases.gain / listed.gain * at_to, at_to]).round(12)
        return cls(of_v, np.array([cases.l_max_from, cases.l_max_to, cases.l_max]) / at_to)


@dataclass(frozen=True)
class Bank:
    """The changers of one edge, and the *settings* that they may take together."""

    edge: int
    members: Ints
    settings: Floats
    """Setting x changer, for all changers, from the lowest voltage below the transformer to the highest."""
    commanded: Ints
    """Those of the members."""
    in_step: bool
    """Whether `settings` are all that can come about. Unlike regulators in parallel each go their own way."""

    def setting_of(self, taps: Floats) -> Ints:
        """The nearest setting to each row of positions."""
        return np.asarray(
            abs(taps[:, None, self.members] - self.settings[:, self.members]).sum(axis=2).argmin(axis=1)
        )


@dataclass(frozen=True)
class Regulation:
    """Arrays are for each changer."""

    changers: Changers
    present: Floats
    commanded: Bools
    final: Floats | None
    """Positions that follow the last period; the way there is priced for commanded changers."""
    window: tuple[Floats, Floats] | None = None
    """Period x changer: the least and the most position that a relaxation may take."""

    def within(self, low: Floats, high: Floats) -> "Regulation":
        return replace(self, window=(low, high))

    @classmethod
    def of(
        cls, circuit: Circuit, present: Floats | None, command: bool, final: Floats | None, holding: bool
    ) -> "Regulation | None":
        """None if the network is as it is listed, whatever happens."""
        changers = changers_of(circuit)
        if not (holding or len(changers)):
            return None
        told = changers.listed if present is None else np.where(np.isnan(present), changers.listed, present)
        present = told.round().clip(changers.lowest, changers.highest)
        commanded = _commanded(circuit) & command
        if holding or (commanded | changers.regulates | (present != changers.listed)).any():
            return cls(changers, present, commanded, final)
        return None

    @cached_property
    def following(self) -> Bools:
        """Those that follow their regulator."""
        return self.changers.regulates & ~self.commanded

    @cached_property
    def banks(self) -> list[Bank]:
        """Those that are not, or may not stay, as listed."""
        unlisted = self.commanded | self.following | (self.present != self.changers.listed)
        return [self._bank(*pair) for pair in self.changers.banks.items() if unlisted[pair[1]].any()]

    def _bank(self, edge: int, members: Ints) -> Bank:
        """Commanded changers in parallel move in step from their listed positions, which share the load."""
        changers, moving = self.changers, members[(self.commanded | self.following)[members]]
        span = int((changers.highest - changers.lowest)[members].max())
        origin = np.where(self.commanded, changers.listed, self.present)
        moved = (origin + np.arange(-span, span + 1)[:, None] * changers.lifting).clip(
            changers.lowest, changers.highest
        )
        settings = np.vstack(
            [self.present, np.where(np.isin(np.arange(len(changers)), moving), moved, self.present)]
        )
        settings = np.unique(settings, axis=0)
        traits = np.column_stack([
            self.following, changers.node, changers.v_low, changers.v_high, changers.delay_seconds,
            changers.raising * changers.lifting,
        ])[moving]  # fmt: skip
        room = np.column_stack(
            [changers.highest - self.present, self.present - changers.lowest, changers.lifting]
        )[moving]
        in_step = not self.following[moving].any() or bool(
            (traits == traits[0]).all() and (room == room[0]).all()
        )
        order = np.argsort(settings @ changers.lifting, kind="stable")
        return Bank(edge, members, settings[order], members[self.commanded[members]], in_step)

    def ratios(self, circuit: Circuit, bank: Bank) -> Ratios | None:
        """For each setting. None where transformers in parallel move apart, and a current circulates."""
        listed, each = (
            circuit.sections.take(np.array([bank.edge])),
            self.changers.sections(circuit, bank.edge, bank.settings),
        )
        at_to = listed.z / each.z
        alike = [
            (at_to, at_to.real + 0j),
            (each.y_from, listed.y_from * at_to),
            (each.y_to, listed.y_to * at_to),
        ]
        if bank.in_step and all(np.allclose(*pair, rtol=1e-9, atol=1e-9) for pair in alike):
            return Ratios.of(listed, each)
        return None

    def operations(self, taps: Floats) -> float:
        """Of a sequence of positions (period x changer)."""
        last = taps[-1] if self.final is None else np.where(self.commanded, self.final, taps[-1])
        return float(abs(np.diff(np.vstack([self.present, taps, last]), axis=0)).sum())


@lru_cache(maxsize=8)
def _commanded(circuit: Circuit) -> Bools:
    units = circuit.network.tap_changers
    return np.logical_and([unit.commanded for unit in units], changers_of(circuit).edge >= 0)
