"""Networks as users hold them. The kind of source chooses the reader, which is imported only then."""

import re
from collections.abc import Mapping
from pathlib import Path

from scenarios.bundled import bundled_networks
from scenarios.errors import Finding, InputError
from scenarios.network.model import Network
from scenarios.network.phases import out_of_phase
from scenarios.network.storing import network_from_document, parse_json
from scenarios.network.validity import require_valid
from scenarios.readers.networks.composed import COMPOSED
from scenarios.readers.networks.reading import Reading
from scenarios.readers.paths import anchor, exists, is_folder
from scenarios.readers.text import read_text

_PICKLES = (".p", ".pkl", ".pickle")
NETWORK_SUFFIXES = (".json", ".m", ".xlsx", ".xlsm", ".xls", ".mat", ".csv", ".tsv", *_PICKLES)
_KINDS = "Give pandapower JSON, a MATPOWER .m file, or a folder or .xlsx workbook of tables."
_SIMBENCH_CODE = re.compile(r"\d-[\w.]+-[\w.]+-[\w.]*-\d-(no_)?sw", re.IGNORECASE)


def read_network(source: object) -> Network:
    """The network alone; see `read`."""
    return read(source).network


def read(source: object) -> Reading:
    """Read a path, a network's name, a SimBench code, a pandapower net or a `Network`."""
    if isinstance(source, Network):
        return _as_it_is(source, source.name)
    if isinstance(source, Path):
        return _read_path(source)
    if isinstance(source, str):
        return read_model(anchor_model(source, Path()), source)
    if isinstance(source, Mapping) and "bus" in source:
        from scenarios.readers.networks.pandapower.nets import read_net

        return read_net(source, "pandapower net")
    raise InputError(Finding("", f"A {type(source).__name__} is not a network", _KINDS))


def anchor_model(model: str, folder: Path) -> str:
    """An absolute path if `model` is one from `folder`; otherwise it is a name, and stays."""
    path = anchor(model, folder)
    is_name = re.fullmatch(r"[\w-]*", model) or _SIMBENCH_CODE.fullmatch(model)
    # Results are often kept in a folder named like their network.
    tables = is_folder(path) and (not exists(path / "summary.json"))
    return model if is_name and not (model and tables) else str(path.absolute())


def read_model(model: str, place: str) -> Reading:
    """Read an absolute path or a name. `place` is where it was given."""
    if Path(model).is_absolute():
        return _read_path(Path(model))
    if folder := bundled_networks().get(model.lower()):
        from scenarios.readers.networks.tabular import read_tables

        return read_tables(folder, model)
    if compose := COMPOSED.get(model.lower()):
        return _as_it_is(compose(), model)
    if _SIMBENCH_CODE.fullmatch(model):
        from scenarios.readers.networks.pandapower.library import read_simbench

        return read_simbench(model, place)
    from scenarios.readers.networks.pandapower.library import read_named

    return read_named(model, place)


def _read_path(path: Path) -> Reading:
    place, suffix = str(path), path.suffix.lower()
    if not exists(path):
        raise InputError(Finding(place, "There is no such file or folder", "Check the path."))
    if is_folder(path) or suffix in (".xlsx", ".xlsm", ".xls"):
        from scenarios.readers.networks.tabular import read_tables

        return read_tables(path, place)
    if suffix in _PICKLES:
        remedy = "If you trust it, load it in pandapower and save it with to_json."
        raise InputError(Finding(place, "A pickle can run code, so it is never read", remedy))
    if suffix in (".csv", ".tsv"):
        raise InputError(
            Finding(place, "This is one table", "Give the folder that holds buses and branches.")
        )
    if suffix == ".mat":
        raise InputError(Finding(place, "A .mat file is not read", "Save it with savecase as a .m file."))
    text = read_text(path)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return _read_json(text, path)
    if suffix == ".m" or "mpc.bus" in text:
        from scenarios.readers.networks.matpower.case import read_case

        return read_case(text, path)
    raise InputError(Finding(place, "This is not a kind of network file that cosim reads", _KINDS))


def _read_json(text: str, path: Path) -> Reading:
    document = parse_json(text, str(path))
    if isinstance(document, dict) and "format" in document:
        return _as_it_is(network_from_document(document, str(path)), str(path))
    from scenarios.readers.networks.pandapower.nets import read_document

    return read_document(document, path)


def _as_it_is(network: Network, place: str) -> Reading:
    """Our own model states everything, so nothing is inferred."""
    require_valid(network, place)
    return Reading(network, place, barred=out_of_phase(network, {}))
