"""A `Network` as JSON and back, exactly."""

import json
import math
from typing import Any

from scenarios.errors import Finding, InputError
from scenarios.network.model import Network
from scenarios.network.validity import KINDS

FORMAT = "mpc-cosim network"
FORMAT_VERSION = 2
"""Version 1 lacks some fields, whose defaults say what it meant."""


def network_to_json(network: Network) -> str:
    """One element a line. JSON has no infinity, so a limit that does not exist is left out."""
    parts = [json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, "name": network.name})[1:-1]]
    for kind in KINDS:
        rows = (
            {key: value for key, value in vars(element).items() if value not in (math.inf, -math.inf)}
            for element in getattr(network, kind)
        )
        lines = ",".join(f"\n  {json.dumps(row, allow_nan=False)}" for row in rows)
        parts.append(f'"{kind}": [{lines}]')
    return "{" + ",\n".join(parts) + "}\n"


def parse_json(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        where = f"{place}, line {error.lineno}"
        raise InputError(Finding(where, f"This is not JSON: {error.msg}", "Save the file again.")) from None
    except (RecursionError, ValueError):
        message = "The JSON is nested too deeply or holds a number that is too long"
        raise InputError(Finding(place, message, "Save the file again.")) from None


def network_from_json(text: str, place: str = "network.json") -> Network:
    return network_from_document(parse_json(text, place), place)


def network_from_document(document: Any, place: str) -> Network:
    from pydantic import TypeAdapter, ValidationError

    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            Finding(place, "This is not a network that cosim wrote", "Use a run's network.json.")
        )
    if (version := document.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        message = f"The format_version is {version}, and this cosim reads up to {FORMAT_VERSION}"
        raise InputError(Finding(place, message, "Upgrade mpc-cosim."))
    content = {key: value for key, value in document.items() if key not in ("format", "format_version")}
    try:
        return TypeAdapter(Network).validate_python(content, extra="forbid")
    except ValidationError as error:
        findings = (Finding(f"{place}, {'.'.join(map(str, e['loc']))}", e["msg"]) for e in error.errors())
        raise InputError(*findings) from None
