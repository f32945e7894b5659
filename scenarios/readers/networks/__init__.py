"""Networks as users hold them. The kind of source chooses the reader, which is imported only then."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from scenarios.bundled import bundled_networks
from scenarios.errors import Finding, InputError
from scenarios.network.model import Network
from scenarios.network.phases import out_of_phase
from scenarios.network.storing import network_from_document, parse_json
from scenarios.network.validity import require_valid
from scenarios.readers.networks import foreign
from scenarios.readers.networks.composed import COMPOSED
from scenarios.readers.networks.reading import Reading
from scenarios.readers.paths import anchor, exists, is_folder
from scenarios.readers.text import read_text
from scenarios.settings.network import NetworkSettings

_PICKLES = (".p", ".pkl", ".pickle")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls")
NETWORK_SUFFIXES = (".json", ".m", ".mat", ".csv", ".tsv", *_WORKBOOKS, *_PICKLES, *foreign.SUFFIXES)
_SIMBENCH_CODE = re.compile(r"\d-[\w.]+-[\w.]+-[\w.]*-\d-(no_)?sw", re.IGNORECASE)

TableMapping = Mapping[str, Mapping[str, str | float]]


def read_network(source: object) -> Network:
    """The network alone; see `read`."""
    return read(source).network


def read(source: object) -> Reading:
    """Read a path, a network's name, a SimBench code, a pandapower net or a `Network`."""
    if isinstance(source, Network):
        return _as_it_is(source, source.name)
    if isinstance(source, Path):
        return _read_path(source, {})
    if isinstance(source, str):
        return read_model(anchor_model(source, Path()), source)
    if isinstance(source, Mapping) and "bus" in source:
        from scenarios.readers.networks.pandapower.nets import read_net

        return read_net(source, "pandapower net")
    raise InputError(Finding("", f"A {type(source).__name__} is not a network", foreign.READ))


def anchor_model(model: str, folder: Path) -> str:
    """An absolute path if `model` is one from `folder`; otherwise it is a name, and stays."""
    path = anchor(model, folder)
    is_name = re.fullmatch(r"[\w-]*", model) or _SIMBENCH_CODE.fullmatch(model)
    # Results are often kept in a folder named like their network.
    tables = is_folder(path) and (not exists(path / "summary.json"))
    return model if is_name and not (model and tables) else str(path.absolute())


def read_section(section: NetworkSettings, locate: Callable[..., str], network: object = None) -> Reading:
    """The network that a scenario names, or else is handed, before its elements are edited."""
    if network is None:
        reading = read_model(section.model, locate("network", "model"), section.tables)
    else:
        reading = read(network)
    path = Path(section.model)
    if section.tables and not (path.is_absolute() and (is_folder(path) or path.suffix.lower() in _WORKBOOKS)):
        note = Finding(locate("network", "tables"), "The network is not in tables, so this has no effect")
        reading = replace(reading, notes=(*reading.notes, note))
    if section.full_generation:
        reading = reading.at_full_generation()
    return reading.with_storage(section.replay_storage)


def read_model(model: str, place: str, mapping: TableMapping | None = None) -> Reading:
    """Read an absolute path or a name. `place` is where it was given."""
    if Path(model).is_absolute():
        return _read_path(Path(model), mapping or {})
    if folder := bundled_networks().get(model.lower()):
        return _read_folder(folder, model, {})
    if compose := COMPOSED.get(model.lower()):
        return _as_it_is(compose(), model)
    if _SIMBENCH_CODE.fullmatch(model):
        from scenarios.readers.networks.pandapower.library import read_simbench

        return read_simbench(model, place)
    from scenarios.readers.networks.pandapower.library import read_named

    return read_named(model, place)


def _read_path(path: Path, mapping: TableMapping) -> Reading:
    place, suffix = str(path), path.suffix.lower()
    if not exists(path):
        raise InputError(Finding(place, "There is no such file or folder", "Check the path."))
    if is_folder(path):
        return _read_folder(path, place, mapping)
    if suffix in _WORKBOOKS:
        return _read_workbook(path, mapping)
    foreign.refuse_by_suffix([path], place)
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
    foreign.refuse_by_text(text, place)
    raise InputError(Finding(place, "This is not a kind of network file that is read", foreign.READ))


def _read_folder(folder: Path, place: str, mapping: TableMapping) -> Reading:
    from scenarios.readers.networks.tables.network import read_tables
    from scenarios.readers.networks.tables.opening import TABLE_SUFFIXES, Part, has_buses

    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(Finding(place, f"It cannot be read ({error.strerror})")) from None
    parts = [Part(file) for file in files if file.suffix.lower() in TABLE_SUFFIXES]
    if not mapping:
        foreign.refuse_by_tables((part.title for part in parts), place)
        if not has_buses(parts):
            foreign.refuse_by_suffix(files, place)
    return read_tables(parts, folder.resolve().name, place, mapping)


def _read_workbook(path: Path, mapping: TableMapping) -> Reading:
    from scenarios.readers.cells import sheet_names
    from scenarios.readers.networks.pandapower.workbook import is_net, read_workbook
    from scenarios.readers.networks.tables.network import read_tables
    from scenarios.readers.networks.tables.opening import Part

    sheets = sheet_names(path)
    if not mapping:
        if is_net(sheets):
            return read_workbook(path)
        foreign.refuse_by_tables(sheets, str(path))
    return read_tables([Part(path, sheet) for sheet in sheets], path.stem, str(path), mapping)


def _read_json(text: str, path: Path) -> Reading:
    document = parse_json(text, str(path))
    if isinstance(document, dict) and "format" in document:
        return _as_it_is(network_from_document(document, str(path)), str(path))
    from scenarios.readers.networks.pandapower.nets import read_document

    if "vn_kv" not in text:
        foreign.refuse_by_text(text, str(path))
    return read_document(document, path)


def _as_it_is(network: Network, place: str) -> Reading:
    """Our own model states everything, so nothing is inferred."""
    require_valid(network, place)
    return Reading(network, place, barred=out_of_phase(network, {}))
