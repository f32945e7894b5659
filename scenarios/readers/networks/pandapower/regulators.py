"""The table of controllers, read as data: no class that it names is ever loaded."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scenarios.network.model import Bus
from scenarios.readers.networks.pandapower.frames import Row, key_of, unwrap
from scenarios.readers.networks.pandapower.net import Net

_DISCRETE, _CONTINUOUS = "DiscreteTapControl", "ContinuousTapControl"
_ELEMENT_KEYS = ("element_index", "transformer_index", "tid")
_TABLE_KEYS = ("element", "trafotable", "trafotype")
"""What the versions of pandapower call them, newest first."""


@dataclass(frozen=True)
class Regulator:
    vm_min_pu: float
    vm_max_pu: float
    bus: str


@dataclass(frozen=True)
class _Control:
    """One controller's settings for one element."""

    kind: str
    settings: Row
    target: tuple[str, int | str] | None = None


class Regulators:
    """Transformers take theirs, and those that are left over are named."""

    def __init__(self, net: Net) -> None:
        self._notes = net.draft.notes
        self._left: list[_Control] = []
        for row in net.rows("controller"):
            if row.flag("in_service", True):
                self._left += _controls(row)
                row.dismiss()
            else:
                net.leave_out(row)

    def take(self, unit: Row, buses: Mapping[str, Bus], step_percent: float) -> Regulator | None:
        control = next((each for each in self._left if each.target == (unit.table, unit.index)), None)
        if control is None or (side := control.settings.text("side") or "lv") not in buses:
            return None
        self._left = [each for each in self._left if each is not control]
        settings = control.settings
        if control.kind == _DISCRETE:
            low, high = settings.positive("vm_lower_pu"), settings.positive("vm_upper_pu")
            return Regulator(low, high, buses[side].name)
        message = (
            "The continuous tap control of these moves in whole steps, to within half a step of vm_set_pu"
        )
        self._notes.add(message, unit.label)
        middle, half = settings.positive("vm_set_pu"), step_percent / 200 + settings.number("tol", 1e-3)
        return Regulator(middle - half, middle + half, buses[side].name)

    def note_the_rest(self) -> None:
        for control in self._left:
            if control.target:
                remedy = (
                    "Its tap needs tap_side, tap_min, tap_max, tap_step_percent and tap_changer_type Ratio."
                )
                name = f"{control.kind} of {control.target[0]} {control.target[1]}"
                self._notes.unread("tap controllers", name, remedy)
            else:
                self._notes.unread("controllers", control.kind)


def _controls(row: Row) -> list[_Control]:
    kind, attributes = _object(row.get("object"), row.where)
    if kind not in (_DISCRETE, _CONTINUOUS):
        return [_Control(kind, row)]
    values = {key: _plain(value) for key, value in attributes.items()}
    elements = next((values[key] for key in _ELEMENT_KEYS if key in values), None)
    table = next((str(values[key]) for key in _TABLE_KEYS if key in values), "trafo")
    table = {"2W": "trafo", "3W": "trafo3w"}.get(table, table)
    elements = elements if isinstance(elements, list) else [elements]
    controls = []
    for at, element in enumerate(elements):
        own = {k: v[at] if isinstance(v, list) and len(v) == len(elements) else v for k, v in values.items()}
        cells = {key: value for key, value in own.items() if value is not None}
        settings = Row(row.place, row.table, row.index, cells, row.findings)
        controls.append(_Control(kind, settings, (table, key_of(element))))
    return controls


def _object(value: Any, place: str) -> tuple[str, Mapping[str, Any]]:
    """The name of a controller's class and its attributes, from memory, JSON or a workbook's cell."""
    if isinstance(value, str):
        value = unwrap(value, place)
    if not isinstance(value, dict):
        return type(value).__name__, getattr(value, "__dict__", {})
    attributes = unwrap(value, place)
    return str(value.get("_class", "unnamed"))[:100], attributes if isinstance(attributes, dict) else {}


def _plain(value: Any) -> Any:
    """A number or a list of them, however NumPy and `to_json` have wrapped it."""

    def bare(item: Any) -> Any:
        item = item.get("_object") if isinstance(item, dict) else item
        return item.tolist() if hasattr(item, "tolist") else item

    value = bare(value)
    return [bare(item) for item in value] if isinstance(value, list | tuple | range) else value
