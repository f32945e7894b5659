"""The scenarios and networks that ship with the package."""

import tomllib
from pathlib import Path

FOLDER = Path(__file__).parent
DEFAULT_SCENARIO = "urban148"


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def bundled_networks() -> dict[str, Path]:
    return {path.name: path for path in sorted((FOLDER / "networks").iterdir()) if path.is_dir()}


def descriptions() -> dict[str, str]:
    """What each bundled scenario is about, without loading its network."""
    files = bundled_scenarios().items()
    return {name: tomllib.loads(path.read_text(encoding="utf-8"))["description"] for name, path in files}
