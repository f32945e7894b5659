"""The values of a scenario, laid over each other: its base, its file, then the overrides."""

import difflib
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from scenarios.errors import Finding, suggest
from scenarios.readers.scenario_file.syntax import Key, join_key
from scenarios.settings.file import Settings
from scenarios.settings.section import Section
from scenarios.settings.shape import all_keys, listed_of, named_of, options, section_of

Origin = Callable[[Key], str]
"""The file and line, or the override, that holds a key as it was spelt there."""

_SMALL_NUMBER = 10**100
_EITHER = (("values", "file"), ("file", "values"))
"""A profile of one form replaces one of the other, where other tables are merged."""


class Document:
    """Only known keys get in, in their proper spelling. The rest become `findings`."""

    def __init__(self, place: str) -> None:
        self.values: dict[str, Any] = {}
        self.findings: list[Finding] = []
        self._place = place
        self._origins: dict[Key, str] = {}

    def locate(self, *key: str | int) -> str:
        """The place of a key for a message; of its nearest table if it was never written."""
        known = (self._origins[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self._origins)
        origin = next(known, self._place)
        return f"{origin}, {join_key(key)}" if key else origin

    def lay(self, values: Mapping[str, Any], origin: Origin) -> None:
        self.values = self._merge(self.values, values, Settings, (), (), origin)

    def get(self, *key: str) -> Any:
        value: Any = self.values
        for part in key:
            value = value.get(part) if isinstance(value, dict) else None
        return value

    def _merge(self, old: Any, new: Any, annotation: Any, key: Key, spelt: Key, origin: Origin) -> Any:
        if isinstance(new, Section):
            new = new.model_dump(exclude_unset=True)
        section, entry, item = section_of(annotation), named_of(annotation), listed_of(annotation)
        if isinstance(new, Mapping) and (section or entry):
            return self._merge_table(old, new, section, entry, key, spelt, origin)
        if isinstance(new, Mapping) and item and all(str(number).isdecimal() for number in new):
            return self._merge_items(old, new, item, key, spelt, origin)
        if isinstance(new, Mapping) and section_of(item):
            new = [new]
        if isinstance(new, list | tuple) and section_of(item):
            self._origins |= {(*key, n): origin((*spelt, n)) for n in range(len(new))}
            return [self._merge(None, x, item, (*key, n), (*spelt, n), origin) for n, x in enumerate(new)]
        return _scalar(new, annotation)

    def _merge_table(
        self,
        old: Any,
        new: Mapping[Any, Any],
        section: type[Section] | None,
        entry: Any,
        key: Key,
        spelt: Key,
        origin: Origin,
    ) -> dict[str, Any]:
        merged, seen = dict(old) if isinstance(old, dict) else {}, set()
        names = {raw: fold_key(str(raw)) if section else str(raw) for raw in new}
        if key[:-1] == ("profiles",) and any(a in merged and b in names.values() for a, b in _EITHER):
            merged = {}
        for raw, name in names.items():
            here, place = (*key, name), origin((*spelt, raw))
            if section and name not in section.model_fields:
                where = f"{place}, {join_key((*key, str(raw)))}"
                self.findings.append(Finding(where, "There is no such key", _nearest(name, section)))
                continue
            if name in seen and not isinstance(new[raw], Mapping):
                self.findings.append(Finding(f"{place}, {join_key(here)}", "It is given twice", "Keep one."))
            seen.add(name)
            self._origins[here] = place
            inner = section.model_fields[name].annotation if section else entry
            merged[name] = self._merge(merged.get(name), new[raw], inner, here, (*spelt, raw), origin)
            if merged[name] is None:
                del merged[name]
        return merged

    def _merge_items(
        self, old: Any, new: Mapping[Any, Any], item: Any, key: Key, spelt: Key, origin: Origin
    ) -> Any:
        """Change or append items by their number from 1, as in `events.1.at`."""
        merged = list(old) if isinstance(old, list | tuple) else []
        for raw, value in new.items():
            index, place = int(str(raw)[:9]) - 1, origin((*spelt, raw))
            if not 0 <= index <= len(merged):
                remedy = f"Give a number from 1 to {len(merged) + 1}."
                self.findings.append(Finding(f"{place}, {join_key(key)}", f"There is no item {raw}", remedy))
                continue
            self._origins[*key, index] = place
            before = merged[index] if index < len(merged) else None
            merged[index : index + 1] = [
                self._merge(before, value, item, (*key, index), (*spelt, raw), origin)
            ]
        return merged


def _scalar(value: Any, annotation: Any) -> Any:
    """A value in the form that its key takes. None removes the key."""
    kinds = options(annotation)
    number = int in kinds or float in kinds
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, bool) and number and bool not in kinds:
        return str(value).lower()  # Refused as text, where it would pass as 0 or 1.
    if str in kinds and not number and type(value) in (int, float) and abs(value) < _SMALL_NUMBER:
        return str(value)  # A bus called 12.
    if isinstance(value, str):
        choices = (c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind))
        if match := [c for c in choices if isinstance(c, str) and fold_key(c) == fold_key(value)]:
            return match[0]
        if value.lower() == "none" and str not in kinds and (NoneType in kinds or section_of(annotation)):
            return None
    return value


def fold_key(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def _nearest(name: str, section: type[Section]) -> str:
    """The key that was meant: one that lacks only its unit, belongs elsewhere, or is spelt alike."""
    own = [*section.model_fields, *(["base"] if section is Settings else [])]
    if longer := [key for key in own if key.startswith(f"{name}_")]:
        return "Did you mean " + " or ".join(f"'{key}'" for key in longer) + "?"
    elsewhere = [key for key in ("base", *all_keys(Settings)) if key.rpartition(".")[2] == name]
    if elsewhere and not difflib.get_close_matches(name, own, n=1, cutoff=0.85):
        places = (f"'{key}'" if "." in key else f"'{key}', before the first section" for key in elsewhere[:3])
        return f"Did you mean {' or '.join(places)}?"
    return suggest(name[:100], own)
