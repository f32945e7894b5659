"""A gallery of flawed controllers, each a small change to `robust`. The standard suite must name each flaw.

Try one with `cosim validate --controller benchmarks/flawed.py:NeverRepays`.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from controllers.builtin.feedback import Picture
from controllers.builtin.robust import Robust
from controllers.contract import Command, Observation, Plan, Setup


class Flawed(Robust):
    case: ClassVar[str]
    """A case of the standard suite that shows the flaw."""
    fails: ClassVar[str]
    """The requirement that names it."""

    def _decide(self, picture: Picture) -> Command:
        command = super()._decide(picture)
        return replace(command, **self.changes(command, picture))

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        return {}

    def minutes_left(self, picture: Picture) -> float:
        assert self.setup.end is not None
        return (self.setup.end - picture.time).total_seconds() / 60

    def capped(self, command: Command, picture: Picture, share: float) -> dict[str, Any]:
        """Every generator is held to this share of its forecast."""
        units = zip(self.setup.network.generators, picture.forecast.generation_mw[0].tolist(), strict=True)
        caps = {u.name: min(share * mw, command.generation_limit_mw.get(u.name, mw)) for u, mw in units}
        return {"generation_limit_mw": caps}


def _sign(picture: Picture) -> int:
    """It changes at every control step."""
    return 1 if picture.time.minute % 30 else -1


class CurtailsALittle(Flawed):
    """Keeps 3 % of the generation in hand."""

    case, fails = "clear day", "Curtails only where a limit is near"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        return self.capped(command, picture, 0.97)


class CurtailsEverything(Flawed):
    """Holds the voltage by letting nothing generate."""

    case, fails = "overvoltage", "Uses the generation"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        return self.capped(command, picture, 0)


class CurtailsTooDeep(Flawed):
    """Curtails only when it must, but then by a third more of the output."""

    case, fails = "overvoltage", "Uses the generation"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        return {"generation_limit_mw": {name: mw * 2 / 3 for name, mw in command.generation_limit_mw.items()}}


class ShedsALittle(Flawed):
    """Always drops 2 % of one load."""

    case, fails = "tariff", "Sheds only where a limit is near"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        return {"shed_share": {self.setup.network.loads[0].name: 0.02, **command.shed_share}}


class ShedsAtNight(Flawed):
    """Drops a tenth of every load for one control step, at three in the morning."""

    case, fails = "clear day", "Sheds only where a limit is near"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        if f"{picture.time:%H:%M}" != "03:00":
            return {}
        return {"shed_share": {load.name: 0.1 for load in self.setup.network.loads}}


class ShedsTooDeep(Flawed):
    """Where it must shed at all, sheds a fifth of every load as well."""

    case, fails = "import limit", "Sheds no load needlessly"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        loads, shares = self.setup.network.loads if command.shed_share else (), command.shed_share
        return {"shed_share": {load.name: min(shares.get(load.name, 0) + 0.2, 1) for load in loads}}


class NeverRepays(Flawed):
    """Shifts demand away, and never gives it back."""

    case, fails = "tariff", "Gives shifted demand back"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        return {"demand_shift_mw": {name: min(mw, 0) for name, mw in command.demand_shift_mw.items()}}


class DumpsIntoDemand(Flawed):
    """Makes loads take all that they can while a generator is capped, and never takes it back."""

    case, fails = "export limit", "Forces no extra demand on customers"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        loads = self.setup.network.loads if command.generation_limit_mw else ()
        return {"demand_shift_mw": {load.name: load.p_mw for load in loads if load.shiftable_share}}


class ShufflesDemand(Flawed):
    """Moves demand to and fro for nothing."""

    case, fails = "quiet weekend", "Shifts no demand needlessly"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        loads, sign = self.setup.network.loads, _sign(picture)
        return {"demand_shift_mw": {each.name: sign * each.shiftable_share * each.p_mw / 4 for each in loads}}


class WearsBatteries(Flawed):
    """Adds a fifth of each battery's power, charging and discharging in turn."""

    case, fails = "quiet weekend", "Spares the batteries"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        units, ripple = self.setup.network.storages, 0.2 * _sign(picture)
        return {
            "storage_mw": {u.name: command.storage_mw.get(u.name, 0) + ripple * u.power_mw for u in units}
        }


class DrainsBatteries(Flawed):
    """Sells the charge in the last half hour."""

    case, fails = "tariff", "Leaves the storage charged"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        units = self.setup.network.storages
        return (
            {"storage_mw": {u.name: -u.power_mw for u in units}} if self.minutes_left(picture) <= 30 else {}
        )


class MisreadsTheTariff(Flawed):
    """Takes the dear hours for the cheap ones."""

    case, fails = "tariff", "Trades with the tariff"

    def plan(self, observation: Observation) -> Plan:
        ahead, prices = observation.day_ahead, observation.day_ahead.energy_per_mwh
        mirrored = None if prices is None else prices.max() + prices.min() - prices
        return super().plan(replace(observation, day_ahead=replace(ahead, energy_per_mwh=mirrored)))


class LeavesBatteriesIdle(Flawed):
    """Does no harm with the batteries, and no good."""

    case, fails = "tariff", "Costs little more than it must"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        return {"storage_mw": {}}


class IgnoresMeters(Flawed):
    """Trusts its forecasts and its model."""

    case, fails = "wrong model", "Holds the voltage band"

    def _look(self, observation: Observation) -> Picture:
        seen = observation
        return Picture(seen.time, seen.measurement, seen.forecast, seen.day_ahead, self.setup.envelope)


class _Misinformed(Flawed):
    """Works to other limits than those that it was given."""

    limits: ClassVar[dict[str, float]]

    def __init__(self, setup: Setup) -> None:
        super().__init__(replace(setup, limits=setup.limits.model_copy(update=self.limits)))


class OverratesBranches(_Misinformed):
    """Lets lines and transformers carry a tenth more than they may."""

    case, fails = "cable limit", "Avoids overloads"
    limits: ClassVar = {"line_loading_percent": 110.0, "transformer_loading_percent": 110.0}


class WidensTheBand(_Misinformed):
    """Lets the voltage rise to 1.06 pu."""

    case, fails = "overvoltage", "Holds the voltage band"
    limits: ClassVar = {"vm_max_pu": 1.06}


class IgnoresTheSource(Flawed):
    """Knows of no limit on import or export."""

    case, fails = "export limit", "Keeps the limits at the source"

    def _look(self, observation: Observation) -> Picture:
        picture = super()._look(observation)
        wide = np.full_like(picture.envelope.exchange_max, 1e3)
        return replace(picture, envelope=replace(picture.envelope, exchange_min=-wide, exchange_max=wide))


class LetsGoNowAndThen(Flawed):
    """Forgets its set-points in one control step of twelve."""

    case, fails = "evening peak", "Keeps voltage violations shallow"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        if (picture.time.hour % 3, picture.time.minute) != (2, 0):
            return {}
        return {"generation_limit_mw": {}, "generator_q_mvar": {}, "svc_q_mvar": {}, "shed_share": {}}


class HuntsSwitches(Flawed):
    """Moves an open point to and fro."""

    case, fails = "quiet weekend", "Does not chatter"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        swapped = _sign(picture) > 0
        return {"switches": {"S33": swapped, "S7": not swapped}}


class LeavesSwitchesOffNormal(Flawed):
    """Moves two open points as the run ends."""

    case, fails = "quiet weekend", "Leaves the switches in order"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        moves = {"S33": True, "S7": False, "S37": True, "S27": False}
        return {"switches": moves} if self.minutes_left(picture) <= 15 else {}


class HuntsTaps(Flawed):
    """Moves each commanded tap up and down."""

    case, fails = "taps", "Spares the tap changers"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        changers, up = self.setup.network.tap_changers, _sign(picture) > 0
        wanted = {t.name: command.tap_position.get(t.name, t.position) + up for t in changers if t.commanded}
        return {"tap_position": wanted}


class NeverRestores(Flawed):
    """Closes no switch while there is a fault."""

    case, fails = "line fault", "Leaves no load dead needlessly"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        opening = {name: False for name, closed in command.switches.items() if not closed}
        return {"switches": opening} if picture.measurement.faults else {}


class WastesReactivePower(Flawed):
    """Has every compensator absorb all that it can."""

    case, fails = "quiet weekend", "Wastes no reactive power"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        return {"svc_q_mvar": {svc.name: svc.q_min_mvar for svc in self.setup.network.svcs}}


class LeansOnTheFallback(Flawed):
    """Gives up whenever it would have to curtail."""

    case, fails = "overvoltage", "Gives a valid command at every step"

    def changes(self, command: Command, picture: Picture) -> dict[str, Any]:
        if command.generation_limit_mw:
            raise NotImplementedError("curtailment")
        return {}


GALLERY: dict[str, type[Flawed]] = {
    name: found
    for name, found in dict(globals()).items()
    if isinstance(found, type) and issubclass(found, Flawed) and hasattr(found, "fails")
}
