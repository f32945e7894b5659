"""An FMI 2 or 3 co-simulation FMU as a controller. Its variables are matched to the points by name."""

import math
import shutil
import sys
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar

from controllers.contract import SET_POINTS, Command, Controller, Observation, Setup
from controllers.points import Point, Points, command_of, identifier, read
from scenarios.errors import Finding, InputError, import_extra, nearest

_SEE_POINTS = "cosim points SCENARIO lists the variables."
_REALS = ("Real", "Float32", "Float64")
_NO_NUMBERS = ("String", "Binary", "Clock", "Enumeration")


@dataclass(frozen=True)
class _Signal:
    point: Point
    reference: int
    type: str


def fmu_class(path: Path) -> type[Controller]:
    """It reads the FMU's description, and runs none of its code."""
    fmpy = import_extra("fmpy", "fmu")
    if not path.is_file():
        raise InputError(Finding(str(path), "There is no such file", "Check the path of the controller."))
    try:
        description, platforms = fmpy.read_model_description(str(path)), fmpy.supported_platforms(str(path))
    except Exception as error:  # FMPy raises plain exceptions, and those of zipfile and lxml.
        message = f"This is not a valid FMU ({str(error)[:300]})"
        raise InputError(Finding(str(path), message, "Export it again.")) from error
    if description.coSimulation is None or description.fmiVersion.startswith("1"):
        message = "This FMU does not offer co-simulation by FMI 2 or 3"
        raise InputError(Finding(str(path), message, "Export it in that form."))
    if fmpy.platform not in platforms:
        message = f"This FMU has no binary for {fmpy.platform}, only for {', '.join(platforms) or 'none'}"
        raise InputError(Finding(str(path), message, "Export or compile it for this platform."))
    return type(path.name, (FmuController,), {"path": path.resolve(), "description": description})


class FmuController(Controller):
    """At each decision the inputs are set, the FMU is stepped to one control step later, and its outputs are
    the command. So its time, in seconds from its first decision, is a control step ahead of the run's."""

    path: ClassVar[Path]
    description: ClassVar[Any]

    def __init__(self, setup: Setup) -> None:
        import fmpy

        super().__init__(setup)
        self._inputs, self._outputs = _match(self.path.name, self.description, Points(setup.network))
        folder = tempfile.mkdtemp(prefix="cosim-fmu-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        try:
            fmpy.extract(str(self.path), folder)
            self._fmu = fmpy.instantiate_fmu(folder, self.description, "CoSimulation", logger=None)
        except Exception as error:
            message = f"The FMU cannot be loaded ({str(error)[:300]})"
            raise InputError(Finding(str(self.path), message, "Install what it needs.")) from error
        self._first: datetime | None = None
        self._reached, self._command = 0.0, Command()

    def step(self, observation: Observation) -> Command:
        if self._first is None:
            self._initialise(observation)
            self._first = observation.time
        length = 60.0 * self.setup.step_minutes
        until = observation.time.timestamp() - self._first.timestamp() + length
        flexible = self.description.coSimulation.canHandleVariableCommunicationStepSize
        # Woken between control steps, an FMU with a fixed step keeps its answer.
        while (left := until - self._reached) > 0 and (flexible or left >= length):
            self._set(observation)
            self._fmu.doStep(self._reached, seconds := min(left, length))
            self._reached += seconds
            self._command = command_of({signal.point: self._get(signal) for signal in self._outputs})
        return self._command

    def _initialise(self, observation: Observation) -> None:
        if self.description.fmiVersion.startswith("2"):
            self._fmu.setupExperiment(startTime=0.0)
        self._fmu.enterInitializationMode()
        self._set(observation)
        self._fmu.exitInitializationMode()

    def _set(self, observation: Observation) -> None:
        """Only a real input can be NaN. Any other keeps its value while there is no reading."""
        values = read((signal.point for signal in self._inputs), observation).tolist()
        for signal, value in zip(self._inputs, values, strict=True):
            if signal.type in _REALS or not math.isnan(value):
                given = value if signal.type in _REALS else round(value)
                getattr(self._fmu, f"set{signal.type}")([signal.reference], [given])

    def _get(self, signal: _Signal) -> float:
        return float(getattr(self._fmu, f"get{signal.type}")([signal.reference])[0])


def _match(file: str, description: Any, points: Points) -> tuple[list[_Signal], list[_Signal]]:
    """An input that nothing feeds, or an output that looks like a set-point and is none, is an error."""
    known = {"input": _by_name(points.readings), "output": _by_name(points.commands)}
    signals: dict[str, list[_Signal]] = {"input": [], "output": []}
    findings, unused = [], []
    for variable in (v for v in description.modelVariables if v.causality in known):
        side, name, place = variable.causality, identifier(variable.name), f"{file}, {variable.name}"
        point = known[side].get(variable.name) or known[side].get(name)
        if point is None and side == "output" and not name.startswith(("set_", *SET_POINTS)):
            unused.append(variable.name)
        elif point is None:
            message = f"This {side} is no {'reading' if side == 'input' else 'set-point'} of the scenario"
            findings.append(Finding(place, message, f"{nearest(name, known[side])} {_SEE_POINTS}".strip()))
        elif variable.type in _NO_NUMBERS or getattr(variable, "dimensions", None):
            findings.append(Finding(place, "This is not a single number or Boolean", "Declare it as one."))
        elif side == "output" and any(signal.point == point for signal in signals[side]):
            findings.append(Finding(place, f"Another output is {point.variable} too", "Keep one of them."))
        else:
            signals[side].append(_Signal(point, variable.valueReference, variable.type))
    if not findings and not signals["output"]:
        findings.append(Finding(file, "No output is a set-point, so the FMU would do nothing", _SEE_POINTS))
    if findings:
        raise InputError(*findings)
    if unused:
        print(f"note: {file}: These outputs are no set-points, and are not used: {unused}", file=sys.stderr)
    return signals["input"], signals["output"]


def _by_name(points: Sequence[Point]) -> dict[str, Point]:
    """An output may leave out `set_`."""
    return {name: p for p in points for name in (p.variable.removeprefix("set_"), p.variable)}
