"""What the copies of a run have in common."""

from typing import Any, Self


class Shared:
    """It never changes in a way that can be seen, so a deep copy may be the thing itself."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
