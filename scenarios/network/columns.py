"""The devices of one kind as arrays, for code that treats them all at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.assets import Asset
from scenarios.network.model import Network


class Columns:
    """`columns["p_mw"]` is that attribute of each device, with NaN for None."""

    def __init__(self, network: Network, devices: Sequence[Any]) -> None:
        self._devices, self.names = devices, [device.name for device in devices]
        self._index = {name: index for index, name in enumerate(self.names)}
        self.bus: Ints = np.array([network.bus_index[device.bus] for device in devices], dtype=np.intp)
        self._columns: dict[str, Floats] = {}

    def __getitem__(self, attribute: str) -> Floats:
        if attribute not in self._columns:
            self._columns[attribute] = np.array([getattr(d, attribute) for d in self._devices], dtype=float)
        return self._columns[attribute]

    def spread(self, values: Mapping[str, float], otherwise: float = 0.0) -> Floats:
        """Set-points by name, as one for each device."""
        array = np.full(len(self.names), otherwise)
        if not values:
            return array
        try:
            array[[self._index[name] for name in values]] = list(values.values())
        except KeyError as error:
            raise ValueError(f"The command has a set-point for {error}, which the network lacks") from None
        return array

    def without(self, names: frozenset[str]) -> Bools:
        kept = np.ones(len(self.names), dtype=bool)
        if names:
            kept[[self._index[name] for name in names if name in self._index]] = False
        return kept


class AssetColumns(Columns):
    """The members of a family of assets."""

    def __init__(self, network: Network, assets: Sequence[Asset]) -> None:
        super().__init__(network, assets)
        self.low, self.high = self["span"].reshape(-1, 2).T
        self.unit_mva: Complexes = np.array([asset.unit_mva for asset in assets], dtype=complex)


def q_range(generators: Columns, output_mw: Floats) -> Floats:
    """2 x generator: `Generator.q_range` for all at once."""
    slopes = generators["q_slopes"].reshape(-1, 2).T
    cone = slopes * np.where(np.isinf(slopes), 1, output_mw)
    cone = np.array([np.minimum(*cone), np.maximum(*cone)])
    return np.minimum(np.maximum(cone, generators["q_min_mvar"]), generators["q_max_mvar"])
