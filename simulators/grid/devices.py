"""What loads, generators, storages and injectors make of their set-points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.network.columns import Columns, q_range
from scenarios.network.model import Network
from scenarios.sharing import Shared
from simulators.forecast.weather import Truth
from simulators.grid.assets import WORTH_REPORTING, AssetModel, Clipped
from simulators.messages import Devices, FieldState


@dataclass(frozen=True, eq=False)
class FedTruth(Truth):
    """With what the other simulators of a user's world take at each bus, while it is live."""

    bus_p_mw: Floats
    bus_q_mvar: Floats


class Response(NamedTuple):
    devices: Devices
    q_room: Floats
    """2 x generator: the least and the most Q that each could add."""
    clipped: Clipped


class DeviceModel(Shared):
    """Clips set-points to what the devices can do. It holds no state."""

    def __init__(self, network: Network) -> None:
        self._buses = len(network.buses)
        self._loads, self._generators, self._storages = (
            Columns(network, kind) for kind in (network.loads, network.generators, network.storages)
        )
        self.assets, self._svcs = AssetModel(network), network.parts()["svcs"]

    @property
    def start_mwh(self) -> Floats:
        return self._storages["soc_start"] * self._storages["energy_mwh"]

    def respond(
        self, truth: Truth, field: FieldState, stored_mwh: Floats, owed_mwh: Floats, hours: float, live: Bools
    ) -> Response:
        loads, generators, storages = self._loads, self._generators, self._storages
        clipped: Clipped = {}

        def follow(key: str, kind: Columns, low: Floats | float, high: Floats, able: Bools) -> Floats:
            asked = kind.spread(orders := getattr(field.setpoints, key))
            done = np.where(able, np.minimum(np.maximum(asked, low), high), 0.0)
            if orders:
                for index in np.flatnonzero((np.abs(asked - done) > WORTH_REPORTING) & (asked != 0)):
                    clipped[key, kind.names[index]] = asked[index], done[index]
            return done

        demand, supplied = truth.load_p_mw * field.load_factor, live[loads.bus]
        drawn = np.maximum(demand, 0)
        share = follow("shed_share", loads, 0.0, loads["sheddable_share"], supplied) * (demand >= 0)
        shed, room = share * drawn, loads["shiftable_share"] * drawn
        shift = follow("demand_shift_mw", loads, -np.minimum(room, drawn - shed), room, supplied)
        dead = demand * ~supplied
        load_q = truth.load_q_mvar * field.load_factor * (1 - share) * supplied

        in_service = generators.without(field.generators_out)
        available = np.minimum(truth.generation_mw, generators["p_max_mw"]) * in_service
        running = live[generators.bus] & in_service
        output = available * running
        if limits := field.setpoints.generation_limit_mw:
            limit = generators.spread(limits, np.inf)
            least = np.where(generators["curtailable"], generators["p_min_mw"].clip(0), np.inf)
            output = np.minimum(output, np.maximum(limit, least))
            for index in np.flatnonzero(output - limit > WORTH_REPORTING):
                clipped["generation_limit_mw", generators.names[index]] = limit[index], output[index]
        q_ends, own_q = q_range(generators, output), generators["q_per_p"] * output
        obeys = running & np.isnan(generators["vm_pu"])
        generator_q = follow("generator_q_mvar", generators, q_ends[0] - own_q, q_ends[1] - own_q, obeys)
        generator_q = (own_q + generator_q).clip(*q_ends) * running
        q_room = np.where(running, q_ends - generator_q, 0.0)

        kept = stored_mwh * (1 - storages["self_discharge_per_hour"]) ** hours
        able = live[storages.bus] & storages.without(field.storages_out)
        storage = follow("storage_mw", storages, *self._storage_range(kept, hours), able)
        efficiency = np.where(
            storage > 0, storages["charge_efficiency"], 1 / storages["discharge_efficiency"]
        )

        assets, (asset_mva, unfollowed) = self.assets.columns, self.assets.injected(field.setpoints, live)

        load_p = demand + shift - shed - dead
        devices = Devices(
            demand_mw=demand,
            shift_mw=shift,
            shed_mw=shed,
            dead_mw=dead,
            load_q_mvar=load_q,
            available_mw=available,
            generation_mw=output,
            generator_q_mvar=generator_q,
            storage_mw=storage,
            owed_mwh=owed_mwh - shift * hours,
            storage_mwh=kept + efficiency * storage * hours,
            svc_q_mvar=-asset_mva.imag[self._svcs],
            asset_p_mw=asset_mva.real,
            asset_q_mvar=-asset_mva.imag,
            bus_p_mw=self._at_buses(
                (loads, load_p), (generators, -output), (storages, storage), (assets, asset_mva.real)
            ),
            bus_q_mvar=self._at_buses((loads, load_q), (generators, -generator_q), (assets, asset_mva.imag)),
        )
        if isinstance(truth, FedTruth):
            devices = replace(
                devices,
                bus_p_mw=devices.bus_p_mw + truth.bus_p_mw * live,
                bus_q_mvar=devices.bus_q_mvar + truth.bus_q_mvar * live,
                bus_fed_p_mw=truth.bus_p_mw,
                bus_fed_q_mvar=truth.bus_q_mvar,
            )
        return Response(devices, q_room, clipped | unfollowed)

    def with_extra_q(self, devices: Devices, q_mvar: Floats) -> Devices:
        at_buses = devices.bus_q_mvar - self._at_buses((self._generators, q_mvar))
        return replace(devices, generator_q_mvar=devices.generator_q_mvar + q_mvar, bus_q_mvar=at_buses)

    def _storage_range(self, stored_mwh: Floats, hours: float) -> tuple[Floats, Floats]:
        """The power that can be held for so long."""
        units = self._storages
        above = np.maximum(stored_mwh - units["soc_min"] * units["energy_mwh"], 0)
        below = np.maximum(units["soc_max"] * units["energy_mwh"] - stored_mwh, 0)
        discharge = np.minimum(units["max_discharge_mw"], above * units["discharge_efficiency"] / hours)
        charge = np.minimum(units["max_charge_mw"], below / units["charge_efficiency"] / hours)
        return -discharge, charge

    def _at_buses(self, *parts: tuple[Columns, Floats]) -> Floats:
        total = np.zeros(self._buses)
        for kind, values in parts:
            if len(values):
                total += np.bincount(kind.bus, values, self._buses)
        return total
