"""What a reader assumed or left out, gathered so that each thing is said once."""

from collections import defaultdict

from scenarios.errors import Finding
from scenarios.network.naming import listed

_MOST_NAMES = 8
_MOST_UNREAD = 200


class Notes:
    def __init__(self) -> None:
        self._names: dict[tuple[str, str, int], list[str]] = defaultdict(list)

    def add(self, message: str, name: str = "", remedy: str = "") -> None:
        """Equal messages become one, followed by the first few names that they were given."""
        self._names[message, remedy, _MOST_NAMES] += [name] if name else []

    def unread(self, what: str, name: str, remedy: str = "") -> None:
        """A part of the file that nothing has used. These are all named."""
        self._names[f"These {what} are not modelled", remedy, _MOST_UNREAD].append(name)

    def findings(self, place: str) -> list[Finding]:
        return [
            Finding(place, f"{message}: {listed(dict.fromkeys(names), most)}" if names else message, remedy)
            for (message, remedy, most), names in self._names.items()
        ]
