"""Time zones by the names that people and data portals give them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from scenarios.errors import suggest

_REGIONS = {
    "Europe/Brussels": {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    "Europe/Helsinki": {"EET": 2, "EEST": 3},
    "Europe/Lisbon": {"WET": 0, "WEST": 1},
    "Europe/London": {"GMT": 0, "BST": 1},
    "America/New_York": {"EST": -5, "EDT": -4},
    "America/Chicago": {"CST": -6, "CDT": -5},
    "America/Denver": {"MST": -7, "MDT": -6},
    "America/Los_Angeles": {"PST": -8, "PDT": -7},
    "Australia/Sydney": {"AEST": 10, "AEDT": 11},
}
REGION_OF = {name: region for region, names in _REGIONS.items() for name in names}
# CST is left out, since it is China's abbreviation as well as Chicago's.
_HOURS = {name: hours for names in _REGIONS.values() for name, hours in names.items() if name != "CST"}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.ASCII)


def fixed_offset(name: str) -> timedelta | None:
    """The offset that Z, UTC+1, -05:00 or CEST stands for after a stamp."""
    name = name.upper()
    if name in ("Z", "UTC"):
        return timedelta(0)
    if match := _OFFSET.fullmatch(name):
        return int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timedelta(hours=_HOURS[name]) if name in _HOURS else None


def find_zone(name: str) -> tzinfo:
    """An IANA zone in any case, a pair such as CET/CEST, or a fixed offset. Raises ValueError otherwise."""
    key = name.strip().upper()
    regions = {REGION_OF.get(part.strip(), "") for part in key.split("/")}
    # In Europe the winter name is commonly used for the zone with its summer time.
    if len(regions) == 1 and "" not in regions and ("/" in key or key in ("CET", "MEZ", "EET", "WET")):
        return ZoneInfo(regions.pop())
    if (offset := fixed_offset(key)) is not None:
        return timezone(offset) if offset else UTC
    if re.fullmatch(r"[A-Za-z_]+/[A-Za-z_]+", name):
        try:
            return ZoneInfo(name)  # Spares the listing of all zones, which is slow.
        except (KeyError, OSError, ValueError):
            pass
    if known := _zone_names().get(key.replace(" ", "_")):
        return ZoneInfo(known)
    raise ValueError(f"'{name}' is not a time zone. {suggest(name, _zone_names().values())}")


def is_zone(name: str) -> bool:
    try:
        find_zone(name)
    except ValueError:
        return False
    return True


@cache
def _zone_names() -> dict[str, str]:
    return {name.upper(): name for name in sorted(available_timezones())}
