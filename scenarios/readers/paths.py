"""Paths as users write them. The functions of `os.path` are used where those of `pathlib` would raise."""

# ruff: noqa: PTH110, PTH111, PTH112

import os.path
from pathlib import Path


def anchor(text: str, folder: Path) -> Path:
    """The path `text`, from `folder` if it is relative. `~` and Windows' backslashes are understood."""
    path = folder / os.path.expanduser(text)
    return path if exists(path) else folder / os.path.expanduser(text.replace("\\", "/"))


def exists(path: Path) -> bool:
    return os.path.exists(path)


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)
