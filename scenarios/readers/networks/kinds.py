"""What kind of plant a type or a name speaks of."""

import re
from typing import Literal

Kind = Literal["pv", "wind", "other"]
_WORDS: dict[Kind, str] = {
    "pv": r"(?<![a-z])pv(?![a-z])|solar|photovolt|光伏|^lv_res$",
    "wind": r"wind|风电|(?<![a-z])(wp|wt|wka|wea)(?![a-z])",
    "other": r"chp|bhkw|fuel|diesel|bio|hydro|water|river|(?<![a-z])(gas|coal|oil|bm)(?![a-z])",
}
"""SimBench's lv_RES is all the PV of one low-voltage grid."""


def generator_kind(*texts: str) -> Kind | None:
    """By the first of the texts that says."""
    found = (kind for text in texts for kind, words in _WORDS.items() if re.search(words, text.lower()))
    return next(found, None)
