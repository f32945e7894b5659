"""Keeps a user's own `scenarios/`, `controllers/` or `simulators/` folder from hiding our packages.

Python looks in the folder of a script or notebook first. So each of these names is made to stand for both:
our modules come first, and the user's remain importable beside them.
"""

import importlib.util
import pkgutil
import sys
from pathlib import Path

_BESIDE_US = ("scenarios", "controllers", "simulators")


def claim_package_names() -> None:
    for name in _BESIDE_US:
        ours = Path(__file__).parents[1] / name
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, ours / "__init__.py")
            assert spec is not None and spec.loader is not None
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
        package = sys.modules[name]
        folders = pkgutil.extend_path([str(ours), *getattr(package, "__path__", ())], name)
        package.__path__ = list(dict.fromkeys(folders))
