"""Which column holds which quantity, and in what unit."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from scenarios.errors import Finding, suggest
from scenarios.network.naming import listed
from scenarios.readers.cells import fold
from scenarios.readers.networks.tables.units import Unit
from scenarios.readers.networks.tables.vocabulary import TABLES, Quantity

Given = Mapping[str, str | float]
"""One table's part of `network.tables`."""
NOT_COLUMNS = ("table", "source")
_SIGNS = {"%": " percent ", "ω": "ohm", "μ": "u", "/": " per ", "°": " degree "}
_LONGEST = 80


class Meaning(NamedTuple):
    quantity: str
    unit: str | None
    """None if the heading lacks the unit that the quantity needs."""
    rank: int
    """The earlier spelling is the surer one."""


@dataclass(frozen=True)
class Column:
    """A quantity is at a `position` in the rows, or has one `value` in all of them."""

    position: int | None
    unit: Unit
    value: float = 0.0
    read_as: str = ""
    """Our heading for it, with its unit, if it was recognised under another."""

    @property
    def sure(self) -> bool:
        return not self.read_as


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, Column]
    findings: list[Finding]
    notes: list[Finding]


def words(heading: str) -> list[str]:
    text = fold(heading)
    for sign, word in _SIGNS.items():
        text = text.replace(sign, word)
    return re.findall(r"[^\W_]+", text)


@cache
def _stems(table: str) -> dict[str, list[tuple[int, Quantity]]]:
    stems = defaultdict(list)
    for quantity in TABLES[table].quantities.values():
        for rank, spelling in enumerate(dict.fromkeys(quantity.spellings.split())):
            stems[spelling.strip("*")].append((rank, quantity))
    return dict(stems)


@lru_cache(maxsize=4096)
def meaning(table: str, heading: str) -> Meaning | None:
    """A heading is a spelling and then a unit, run together unless the spelling is very short."""
    if len(heading) > _LONGEST or not (parts := words(heading)):
        return None
    whole, stems = "".join(parts), _stems(table)
    breaks = {len("".join(parts[:count])) for count in range(len(parts) + 1)}
    for cut in range(len(whole), -1, -1):
        for rank, quantity in stems.get(whole[:cut], ()) if cut in breaks or cut > 2 else ():
            for unit in (whole[cut:], whole[cut:].removeprefix("in")):
                if unit in (quantity.units or ("",)) and (unit or cut == len(whole)):
                    return Meaning(quantity.column, unit, -1 if "_".join(parts) == quantity.column else rank)
    return next((Meaning(quantity.column, None, rank) for rank, quantity in stems.get(whole, ())), None)


def is_unit(cell: str) -> bool:
    return "".join(words(cell)) in _all_units()


@cache
def _all_units() -> set[str]:
    return {
        name for kind in TABLES.values() for q in kind.quantities.values() for name in q.units or () if name
    }


def lay_out(table: str, headings: Sequence[str], given: Given, place: str) -> Layout:
    """What the user has `given` comes first, then our own headings, then other spellings."""
    findings, notes, quantities = list[Finding](), list[Finding](), TABLES[table].quantities
    mapped = _mapped(table, headings, given, place, findings)
    columns = {name: column for name, column in mapped.items() if column}
    taken = {column.position for column in columns.values()}
    candidates = defaultdict(list)
    for position, heading in enumerate(headings):
        if position not in taken and (found := meaning(table, heading)) and found.quantity not in mapped:
            candidates[found.quantity].append((found, position))
    if all(any(found.rank < 0 for found, _ in candidates.get(name, ())) for name in TABLES[table].required):
        # Under our own headings, other columns of names are the owner's remarks.
        for name in ("branch", "transformer"):
            candidates[name] = [option for option in candidates[name] if option[0].rank < 0]
    for name, options in candidates.items():
        if not options:
            continue
        quantity = quantities[name]
        options.sort(key=lambda option: (option[0].unit is None, option[0].rank))
        (best, position), heading = options[0], headings[options[0][1]]
        rivals = [headings[at] for other, at in options if _rival(quantity, best, other)]
        if best.unit is None:
            units = listed(
                (unit.replace("per", "_per_", unit != "percent") for unit in quantity.units or ()), 6
            )
            remedy = f"Add it to the heading ({units}), or {_setting(table, name, heading)}."
            problem = Finding(place, f"The column '{heading}' states no unit, so it is not read", remedy)
            (findings if quantity.required or quantity.weighty else notes).append(problem)
        elif len(rivals) > 1:
            remedy = f"Keep one, or {_setting(table, name, heading)}."
            findings.append(Finding(place, f"Each of the columns {listed(rivals)} may be {name}", remedy))
        else:
            ours = _spelt(name, best.unit)
            other = best.rank >= 0 and "_".join(words(heading)) != ours
            columns[name] = Column(position, _unit(quantity, best.unit), read_as=ours if other else "")
    header = f"The header has: {', '.join(filter(None, headings))[:300]}."
    findings += [
        Finding(place, f"The column {name} is missing", f"{header} Rename one, or {_setting(table, name)}.")
        for name in TABLES[table].required
        if name not in columns and name not in candidates and not (findings and name in mapped)
    ]
    return Layout(columns, findings, notes)


def _rival(quantity: Quantity, best: Meaning, other: Meaning) -> bool:
    """Among names the surer spelling wins. Among numbers only our own heading does."""
    if other.unit is None:
        return False
    return other.rank == best.rank or (quantity.units is not None and best.rank >= 0)


def _unit(quantity: Quantity, name: str) -> Unit:
    return quantity.units[name] if quantity.units else Unit(1.0)


def _spelt(name: str, unit: str) -> str:
    """Our heading for a quantity, with another unit."""
    if not unit or "_" not in name:
        return name
    return f"{name.rpartition('_')[0]}_{unit if unit == 'percent' else unit.replace('per', '_per_')}"


def _setting(table: str, name: str, heading: str = "") -> str:
    constant = ", or to one number for all rows" if not heading and name == "vn_kv" else ""
    return f"set network.tables.{table}.{name} to " + (
        f"'{heading}'" if heading else f"its heading{constant}"
    )


def _mapped(
    table: str, headings: Sequence[str], given: Given, place: str, findings: list[Finding]
) -> dict[str, Column | None]:
    """None for a quantity that is to be left unread."""
    quantities, columns = TABLES[table].quantities, dict[str, Column | None]()
    for key, value in given.items():
        if key in NOT_COLUMNS:
            continue
        where, found = f"network.tables.{table}.{key}", meaning(table, key)
        if found is None or found.unit is None:
            remedy = (
                f"Add the unit, as in {found.quantity}." if found else suggest(key[:_LONGEST], quantities)
            )
            findings.append(Finding(where, f"This is no column of {table} with a known unit", remedy))
            continue
        unit, columns[found.quantity] = _unit(quantities[found.quantity], found.unit), None
        if not isinstance(value, str):
            columns[found.quantity] = Column(None, unit, value)
        elif value:
            matches = [at for at, heading in enumerate(headings) if fold(heading) == fold(value)]
            matches = matches or [at for at, heading in enumerate(headings) if words(heading) == words(value)]
            if len(matches) == 1:
                columns[found.quantity] = Column(matches[0], unit)
            else:
                message = f"There is {'more than one' if matches else 'no'} column '{value}' in {place}"
                findings.append(Finding(where, message, suggest(value[:_LONGEST], filter(None, headings))))
    return columns
