"""Find a controller by its name, or in a user's file."""

import importlib
import importlib.util
import sys
import traceback
from pathlib import Path

from controllers.contract import Controller
from scenarios.errors import Finding, InputError, suggest

BUILT_IN = {
    "passive": "rolling.Passive",
    "corrective": "rolling.Corrective",
    "day-ahead": "rolling.DayAhead",
    "mpc-only": "rolling.MpcOnly",
    "two-stage": "rolling.TwoStage",
    "robust": "robust.Robust",
    "oracle": "oracle.Oracle",
}


def controller_file(spec: str) -> Path | None:
    """The user's file that `path/to/file.py:Class` or `path/to/file.fmu` names."""
    if spec.lower().endswith(".fmu"):
        return Path(spec).expanduser()
    file = spec.rpartition(":")[0]
    return Path(file).expanduser() if file.endswith(".py") else None


def controller_class(spec: str) -> type[Controller]:
    """`spec` is a built-in name, `path/to/file.py:Class` or `path/to/file.fmu`. Loading Python runs it."""
    if spec in BUILT_IN:
        module, name = BUILT_IN[spec].split(".")
        found: type[Controller] = getattr(importlib.import_module(f"controllers.builtin.{module}"), name)
        return found
    if (path := controller_file(spec)) is None:
        remedy = "" if spec.endswith(".py") else f"{suggest(spec, BUILT_IN)} "
        remedy += "Give a controller of your own as path/to/file.py:Class, or as path/to/file.fmu."
        raise InputError(Finding("controller", f"There is no controller '{spec}'", remedy))
    if path.suffix != ".py":
        from controllers.fmu import fmu_class

        return fmu_class(path)
    file, _, name = spec.rpartition(":")
    names = _run_file(path)
    classes = {
        key: value
        for key, value in names.items()
        if isinstance(value, type) and issubclass(value, Controller) and value is not Controller
    }
    if name not in classes:
        remedy = (
            suggest(name, classes) if classes and name not in names else "Derive it from cosim.Controller."
        )
        raise InputError(Finding(file, f"There is no controller class '{name}'", remedy))
    for method in classes[name].__abstractmethods__:
        raise InputError(
            Finding(file, f"{name} has no {method} method", f"Write {method}(self, observation).")
        )
    return classes[name]


def _run_file(path: Path) -> dict[str, object]:
    if not path.is_file():
        raise InputError(Finding(str(path), "There is no such file", "Check the path of the controller."))
    path = path.resolve()
    spec = importlib.util.spec_from_file_location(f"_user_controller_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:  # for the modules beside it; last, so that they hide none of ours
        sys.path.append(str(path.parent))
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        message = f"Loading the file raised {type(error).__name__}: {error}"
        place = f"{path}, line {line}" if line else str(path)
        raise InputError(Finding(place, message, "Correct the file.")) from error
    return vars(module)
