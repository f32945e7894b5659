"""Names of elements, in networks and in messages."""

from collections import Counter
from collections.abc import Iterable, Sequence


def listed(names: Iterable[object], most: int = 8) -> str:
    """`a, b and 12 more`, for a message."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def called(kind: str, name: str) -> str:
    """`bus 12`, but `Bus 12` if that is its name."""
    return name if name.lower().startswith(kind) else f"{kind} {name}"


def unique_names(names: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Keep the names that are unique. A missing one becomes its label, and a repeated one `name (label)`."""
    count = Counter(names)
    taken = {name for name in names if count[name] == 1}
    unique = []
    for name, label in zip(names, labels, strict=True):
        if not name or count[name] > 1:
            name = f"{name} ({label})" if name else label
            while name in taken:
                name += "'"
            taken.add(name)
        unique.append(name)
    return unique


def fresh_names(wanted: Sequence[str], taken: Iterable[str]) -> list[str]:
    """The names for elements that join those already `taken`."""
    kept = list(taken)
    return unique_names(kept + [""] * len(wanted), [*kept, *wanted])[len(kept) :]
