"""Seeded damage to a file's text."""

from hypothesis import strategies as st

PIECES = [
    *"0189-+.,;:\"'[]{}()=\n\t\\/e^% ",
    "1e999",
    "nan",
    "null",
    "9" * 30,
    "\x00",
    "é",
    "true",
    "24:00",
    "",
]


def damaged(text, data):
    edits = st.tuples(st.integers(0, len(text)), st.integers(0, 4), st.sampled_from(PIECES))
    for at, length, piece in data.draw(st.lists(edits, min_size=1, max_size=3)):
        text = text[:at] + piece + text[at + length :]
    return text
