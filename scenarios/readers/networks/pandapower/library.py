"""The nets that come with pandapower and SimBench, by name."""

import inspect
import logging
import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

from scenarios.bundled import bundled_networks
from scenarios.errors import Finding, InputError, import_extra, suggest
from scenarios.importing import import_lightly
from scenarios.readers.networks.pandapower.nets import read_net
from scenarios.readers.networks.reading import Reading

_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "cigre_mv": ("create_cigre_network_mv", {}),
    "cigre_mv_pv_wind": ("create_cigre_network_mv", {"with_der": "pv_wind"}),
    "cigre_mv_all_der": ("create_cigre_network_mv", {"with_der": "all"}),
    "cigre_lv": ("create_cigre_network_lv", {}),
    "mv_oberrhein_generation": ("mv_oberrhein", {"scenario": "generation"}),
    "mv_oberrhein_substations": ("mv_oberrhein", {"include_substations": True}),
}
"""Names for the nets that need an argument, since a name is all that a file may give."""


def read_named(name: str, place: str) -> Reading:
    builders = _builders()
    if (key := name.lower().replace("-", "_")) not in builders:
        remedy = suggest(name[:100], [*bundled_networks(), *builders])
        raise InputError(Finding(place, f"There is no network, file or folder '{name}'", remedy))
    return _read_built(key)


@lru_cache(maxsize=4)
def _read_built(name: str) -> Reading:
    with _quiet_and_repeatable():
        return read_net(_builders()[name](), name, name)


def _builders() -> dict[str, Callable[[], Any]]:
    """The functions of `pandapower.networks` that need no argument."""
    import_lightly("pandapower")
    import pandapower.networks as library

    builders: dict[str, Callable[[], Any]] = {
        name: partial(getattr(library, function), **arguments)
        for name, (function, arguments) in _VARIANTS.items()
    }
    for name, function in inspect.getmembers(library, inspect.isfunction):
        parameters = inspect.signature(function).parameters.values()
        optional = all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in parameters)
        if optional and function.__module__.startswith(library.__name__) and not name.startswith("_"):
            builders[name.lower()] = function
    return builders


def read_simbench(code: str, place: str) -> Reading:
    codes = import_extra("simbench", "simbench").collect_all_simbench_codes()
    if not (match := [known for known in codes if known.lower() == code.lower()]):
        raise InputError(Finding(place, f"SimBench has no network '{code}'", suggest(code[:100], codes)))
    return _read_simbench(match[0])


@lru_cache(maxsize=1)
def _read_simbench(code: str) -> Reading:
    with _quiet_and_repeatable():
        return read_net(import_extra("simbench", "simbench").get_simbench_net(code), code, code)


@contextmanager
def _quiet_and_repeatable() -> Iterator[None]:
    """Builders log advice about numba, and the Kerber nets draw their cables from the global generator."""
    state, level = random.getstate(), logging.root.manager.disable
    random.seed(0)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        random.setstate(state)
        logging.disable(level)
