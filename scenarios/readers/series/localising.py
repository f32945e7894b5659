"""From the wall clock to UTC: which zone applies, and which pass of a repeated hour a stamp belongs to."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.series.layout import Layout
from scenarios.readers.series.messages import setting
from scenarios.readers.series.notation import DAY, HOUR
from scenarios.readers.series.stamps import Stamps
from scenarios.readers.zones import find_zone, is_zone

_ZONE_NAME = (
    r"(?<![a-z])((?:utc|gmt) ?[+-]\d\d?(?::?\d\d)?|[a-z]{3,4} ?/ ?[a-z]{3,4}(?![a-z])"
    r"|[a-z]{4,10}/[a-z_]+|utc|gmt|[cew]et|mez|(?-i:AEST|[EMP]ST))(?![a-z])"
)
_ZONE_WORD = "time ?zone|zeitzone|时区"
_TYPICAL_ZONES = ("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney")


def as_datetime(seconds: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=int(seconds))


def choose_zones(layout: Layout, stamps: Stamps, option: str | None) -> tuple[tzinfo | None, tzinfo | None]:
    """The zone of the stamps that state no offset, and the zone in which to show the series."""
    chosen = find_zone(option) if option else None
    stated = _stated_zone(layout, stamps) or (find_zone(stamps.region) if stamps.region else None)
    # A heading that says UTC is as binding as an offset in each stamp.
    zone = stated if isinstance(stated, timezone) else chosen or stated
    known = ~np.isnan(stamps.offsets)
    if known.all():
        return zone, chosen or stated or timezone(timedelta(seconds=stamps.offsets[stamps.wall.argmin()]))
    if known.any() and zone is None:
        place = layout.cells.at(stamps.rows[known.argmin()])
        message = "This stamp states no offset from UTC, while others do"
        raise InputError(Finding(place, message, f"Set {setting('timezone')}."))
    return zone, chosen or zone


def _stated_zone(layout: Layout, stamps: Stamps) -> tzinfo | None:
    texts = [text for i in stamps.time_columns for text in (layout.names[i], *layout.headings_of(i))]
    name = re.escape(layout.names[layout.date_column or 0])
    lead = re.compile(rf"(?:\b{name} in|\btimes (?:are )?in|{_ZONE_WORD})\W{{0,3}}(.{{1,40}})", re.I)
    texts += [match[1] for remark in layout.remarks if (match := lead.search(remark))]
    for text in texts:
        for candidate in filter(is_zone, re.findall(_ZONE_NAME, text[:200], re.IGNORECASE)[:3]):
            return find_zone(candidate)
    return None


def zone_hints(layout: Layout) -> Iterator[Finding]:
    """For a file with no zone: what its text suggests, but does not settle."""
    place, option = layout.cells.place, setting("timezone")
    for remark in layout.remarks:
        if match := re.match(rf"(?:{_ZONE_WORD})\W{{0,2}}?([+-]?\d\d?(?:\.\d+)?)$", remark, re.I):
            hours, minutes = divmod(round(60 * abs(float(match[1]))), 60)
            offset = f"UTC{'-' if match[1].startswith('-') else '+'}{hours:02}:{minutes:02}"
            remedy = f"If that is the zone of the stamps, and not only of the site, set {option} to {offset}."
            yield Finding(place, f"'{remark}' is not applied", remedy)
    if any("PVGIS" in remark for remark in layout.remarks):
        yield Finding(place, "The stamps state no zone, but PVGIS writes UTC", f"Set {option} to UTC.")


def to_utc(wall: Ints, offsets: Floats, kinds: Ints, zone: tzinfo | None) -> tuple[Ints, Bools]:
    """Seconds since 1970, and which of the stamps never showed on a clock of the zone."""
    unstated = np.flatnonzero(np.isnan(offsets))
    before, after = _offsets(wall[unstated], zone or UTC)
    seen: dict[tuple[int, int], set[int]] = {}
    gone_back = set()
    for index in np.flatnonzero(before > after):
        time = int(wall[unstated[index]])
        day = kinds[unstated[index]], time // DAY
        earlier = seen.setdefault(day, set())
        if earlier and time < max(earlier):
            gone_back.add(day)
        if time in earlier or day in gone_back:
            before[index] = after[index]
        earlier.add(time)
    offsets, skipped = offsets.copy(), np.zeros(len(wall), bool)
    offsets[unstated], skipped[unstated] = before, before < after
    return wall - offsets.astype(np.intp), skipped


def _offsets(wall: Ints, zone: tzinfo) -> tuple[Floats, Floats]:
    """The zone's offset on the first and on the second pass. They differ only at a clock change."""

    def offset(seconds: int, fold: int = 0) -> float:
        return (zone.utcoffset(as_datetime(seconds).replace(fold=fold)) or timedelta(0)).total_seconds()

    days, day = np.unique(wall // DAY * DAY, return_inverse=True)
    opening = np.array([offset(start - 1) for start in days])
    closing = np.array([offset(start + DAY, 1) for start in days])
    before, after = opening[day], opening[day]
    for index in np.flatnonzero((opening != closing)[day]):
        before[index], after[index] = offset(wall[index]), offset(wall[index], 1)
    return before, after


def zone_of_clock_change(layout: Layout, stamps: Stamps, candidate: str | None) -> tzinfo | None:
    """With no zone, a skipped or repeated hour would pass for a gap or for duplicates, and shift the rest.

    So a file that has one is refused, unless the clocks of the `candidate` zone change then too.
    """
    first_kind = np.flatnonzero(stamps.kinds(layout) == 0)
    order = first_kind[np.argsort(stamps.wall[first_kind], kind="stable")]
    wall = stamps.wall[order]
    jumps = np.diff(wall)
    step = int(np.median(jumps)) if len(jumps) else 0
    repeated, skipped = np.flatnonzero(jumps == 0), np.flatnonzero((jumps > step) & (jumps == step + HOUR))
    counted = np.flatnonzero(stamps.elapsed[order] > 0)

    def changes(zone: tzinfo) -> Ints:
        twice = np.greater(*_offsets(wall[repeated], zone))
        never = np.less(*_offsets(wall[skipped] + step, zone))
        return np.concatenate([repeated[twice], skipped[never] + 1]) if step else repeated[:0]

    if candidate:
        zone = find_zone(candidate)
        odd_days = _offsets(wall[counted] - 1, zone)[0] != _offsets(wall[counted] + DAY, zone)[1]
        if len(changes(zone)) or odd_days.any():
            return zone
    sundays = counted[(wall[counted] // DAY + 3) % 7 == 6]
    typical = _TYPICAL_ZONES if len(repeated) + len(skipped) else ()
    if len(suspects := np.concatenate([sundays, *(changes(find_zone(name)) for name in typical)])):
        index = suspects.min()
        message = f"The clocks seem to change on {as_datetime(wall[index]):%F}, and no time zone is stated"
        remedy = f"Set {setting('timezone')}, such as Europe/Berlin, or UTC+01:00 if they do not change."
        raise InputError(Finding(layout.cells.at(stamps.rows[order[index]]), message, remedy))
    return None
