"""The scenarios and networks that ship with the package."""

import tomllib
from pathlib import Path

FOLDER = Path(__file__).parent
DEFAULT_SCENARIO = "urban148"


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def bundled_networks() -> dict[str, Path]:
    return {path.name: path for path in sorted((FOLDER / "networks").iterdir()) if path.is_dir()}


def exercises() -> dict[str, str]:
    """The title of each bundled scenario that is an exercise, the easiest first."""
    files = {
        name: tomllib.loads(path.read_text(encoding="utf-8")) for name, path in bundled_scenarios().items()
    }
    found = {name: values["exercise"] for name, values in files.items() if "exercise" in values}
    return {name: found[name]["title"] for name in sorted(found, key=lambda n: found[n].get("difficulty", 0))}


def descriptions() -> dict[str, str]:
    """What each bundled scenario is about, without loading its network."""
    files = bundled_scenarios().items()
    return {name: tomllib.loads(path.read_text(encoding="utf-8"))["description"] for name, path in files}
