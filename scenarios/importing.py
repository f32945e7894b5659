"""Imports a heavy package without the parts that a run never uses. Those come in when first touched."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_UNUSED = {
    # Its estimator alone brings scipy.stats, which takes as long as all the rest of it.
    "pandapower": ("pandapower.estimation", "pandapower.networks", "pandapower.timeseries", "openpyxl"),
    "pvlib": (
        *(f"pvlib.{part}" for part in ("bifacial", "iotools", "ivtools", "location", "modelchain")),
        *(f"pvlib.{part}" for part in ("pvsystem", "scaling", "singlediode", "spectrum", "temperature")),
        "h5py",
    ),
}


class _StandIn(ModuleType):
    """Passes every question on to the real module."""

    def __getattr__(self, name: str) -> Any:
        self.step_aside()
        return getattr(import_module(self.__name__), name)

    def __dir__(self) -> list[str]:
        self.step_aside()
        return dir(import_module(self.__name__))

    def step_aside(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def import_lightly(package: str) -> Any:
    if package in sys.modules:
        return import_module(package)
    stand_ins = {name: _StandIn(name) for name in _UNUSED[package] if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        module = import_module(package)
    except (AttributeError, ImportError):  # This release needs one of those parts as it is imported.
        for name in [name for name in sys.modules if name.partition(".")[0] == package]:
            del sys.modules[name]
        for stand_in in stand_ins.values():
            stand_in.step_aside()
        return import_module(package)
    finally:
        for stand_in in stand_ins.values():
            stand_in.step_aside()
    for name, stand_in in stand_ins.items():
        if name.startswith(f"{package}."):
            vars(module).setdefault(name.removeprefix(f"{package}."), stand_in)
    return module
