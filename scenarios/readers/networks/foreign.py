"""The formats of other tools, which are recognised only to say so, and to show the nearest way in."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from scenarios.errors import Finding, InputError

READ = "cosim reads pandapower's JSON and workbooks, MATPOWER .m files, and tables in a folder or workbook."
_THEN_JSON = "and save the net with to_json."
_AS_TABLES = "Export its nodes, lines and loads as CSV tables."


@dataclass(frozen=True)
class _Format:
    name: str
    way_in: str
    suffixes: tuple[str, ...] = ()
    text: str = ""
    """A pattern near the start of its files."""
    tables: tuple[str, ...] = ()
    """Files or sheets that it has, and that nothing else has together; in lower case."""


_FORMATS = (
    _Format(
        "OpenDSS",
        f"Convert it with from_opendss in pandapower.converter.opendss, as a balanced net, {_THEN_JSON}",
        (".dss",),
        r"(?im)^[ \t]*new\s+\"?(object\s*=\s*)?(circuit|line|linecode|load|transformer)\.",
    ),
    _Format(
        "CGMES (CIM)",
        f"Convert it with from_cim in pandapower.converter.cim, {_THEN_JSON}",
        (".rdf", ".cim"),
        r"xmlns:cim\s*=|iec\.ch/TC57",
    ),
    _Format(
        "PyPSA",
        "Export it with export_to_csv_folder, and map its columns under [network.tables]: v_nom is "
        "vn_kv, bus0 and bus1 are from_bus and to_bus, r and x are r_ohm and x_ohm, and p_set is p_mw.",
        (".nc", ".h5", ".hdf5"),
        r"\bbus0,bus1\b",
        tables=("network", "buses", "snapshots"),
    ),
    _Format(
        "PowerFactory",
        f"Export it from PowerFactory with from_pfd in pandapower.converter.powerfactory, {_THEN_JSON}",
        (".pfd", ".dgs", ".dz"),
        r"\$\$(General|ElmTerm)|[\"<]ElmTerm[\">]",
        ("elmterm",),
    ),
    _Format("PSS/E", "Convert it with MATPOWER's psse2mpc, and use savecase.", (".raw", ".rawx", ".sav")),
    _Format(
        "UCTE", f"Convert it with from_ucte in pandapower.converter.ucte, {_THEN_JSON}", (".uct", ".ucte")
    ),
    _Format("GridLAB-D", _AS_TABLES, (".glm",)),
    _Format("CYME", _AS_TABLES, (".sxst", ".xst")),
    _Format("PSS SINCAL", _AS_TABLES, (".sin",)),
    _Format("NEPLAN", _AS_TABLES, (".nepprj",)),
    _Format("power-grid-model", _AS_TABLES, text=r"\"u_rated\""),
    _Format(
        "PowerModels", "Write it as a MATPOWER case with export_matpower.", text=r"\"per_unit\"|\"f_bus\""
    ),
    _Format(
        "SimBench CSV",
        f"Give the grid's code, or read the folder with simbench.csv2pp {_THEN_JSON}",
        tables=("node", "externalnet"),
    ),
    _Format("pandapower CSV", "Save the net with to_json or to_excel.", tables=("bus", "ext_grid")),
    _Format(
        "SQLite and Access",
        "If it is pandapower's, load it there and save it with to_json.",
        (".db", ".sqlite", ".mdb", ".accdb"),
    ),
)
_CGMES = _FORMATS[1]
SUFFIXES = (".xml", ".zip", *(suffix for each in _FORMATS for suffix in each.suffixes))
_HEAD = 200_000


def _refusal(found: _Format, place: str) -> InputError:
    return InputError(Finding(place, f"{found.name} files are not read", f"{found.way_in} {READ}"))


def refuse_by_suffix(paths: Iterable[Path], place: str) -> None:
    suffixes = {path.suffix.lower() for path in paths}
    for each in _FORMATS:
        if suffixes.intersection(each.suffixes):
            raise _refusal(each, place)
    if suffixes & {".xml", ".zip"}:
        message = "XML files and archives are not read, and so neither is CGMES (CIM)"
        raise InputError(Finding(place, message, f"For CGMES: {_CGMES.way_in} {READ}"))


def refuse_by_text(text: str, place: str) -> None:
    for each in _FORMATS:
        if each.text and re.search(each.text, text[:_HEAD]):
            raise _refusal(each, place)


def refuse_by_tables(titles: Iterable[str], place: str) -> None:
    names = {title.lower() for title in titles}
    for each in _FORMATS:
        if each.tables and names.issuperset(each.tables):
            raise _refusal(each, place)
