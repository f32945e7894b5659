"""The statements of a case file: assignments, and nothing else."""

import numpy as np

from scenarios.errors import Finding, InputError
from scenarios.network.validity import MAX_FINDINGS
from scenarios.readers.networks.matpower.expressions import Evaluator, Matrix
from scenarios.readers.networks.matpower.tokens import ScriptError


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS = _numbered(
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
)
BRANCH = (
    _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20)
)
GEN = (
    _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)
)
"""Columns from 1, in the order in which MATPOWER's idx functions return them."""
_INDEX_FUNCTIONS = {"idx_bus": _numbered("PQ PV REF NONE") | BUS, "idx_brch": BRANCH, "idx_gen": GEN}
_ENDS = (";", ",", "\n", "")
_REMEDY = (
    "Only assignments with plain arithmetic are read. Correct it, or run it in MATPOWER and use savecase."
)


def read_fields(text: str, place: str) -> dict[str, Matrix | None]:
    """The fields of the case after its last statement; None for those that hold text."""
    script, findings = _Script(text, place), list[Finding]()
    while script.peek().kind != "end" and len(findings) < MAX_FINDINGS:
        if script.accept(";", ",", "\n"):
            continue
        first = script.peek()
        try:
            with np.errstate(all="ignore"):  # NaN and infinity are reported where they are used.
                script.statement()
            if script.peek().text not in _ENDS:
                raise script.unexpected()
        except ScriptError as error:
            message = f"The statement that starts with '{first.text.strip()[:40]}' {error}"
            findings.append(Finding(f"{place}, line {first.line}", message, _REMEDY))
            while script.peek().kind != "end" and (script.depth or script.peek().text != "\n"):
                script.take()
    if findings:
        raise InputError(*findings)
    fields = dict.fromkeys(script.texts) | script.variables
    return {key.removeprefix(script.prefix): v for key, v in fields.items() if key.startswith(script.prefix)}


class _Script(Evaluator):
    def __init__(self, text: str, place: str) -> None:
        super().__init__(text, place)
        self.prefix = "mpc."
        self.texts: list[str] = []
        self._started = self._finished = False

    def statement(self) -> None:
        started, self._started = self._started, True
        if self.accept("end", "endfunction", "return"):
            self._finished = True
        elif self._finished:
            raise ScriptError("comes after the end of the case")
        elif not started and self.accept("function"):
            self._header()
        elif self.accept("define_constants"):
            for columns in _INDEX_FUNCTIONS.values():
                self._define(list(columns), columns)
        elif self.accept("["):
            names = self._names("]")
            self.expect("=")
            if len(names) > len(columns := _INDEX_FUNCTIONS.get(self.peek().text, {})) or not columns:
                raise self.unexpected()
            self.take()
            self._define(names, columns)
        else:
            self._assignment()

    def _header(self) -> None:
        """The first format returned its matrices one by one, and the second returns a struct."""
        results = self._names("]") if self.accept("[") else [self._name()]
        self.prefix = f"{results[0]}." if len(results) == 1 else ""
        self.expect("=")
        while self.peek().text not in _ENDS and self.peek().text != "(":
            self.take()
        if self.accept("("):
            self._names(")")

    def _name(self) -> str:
        if self.peek().kind != "name":
            raise self.unexpected()
        return self.take().text

    def _names(self, closing: str) -> list[str]:
        names = []
        while not self.accept(closing):
            names.append("~" if self.accept("~") else self._name())
            self.accept(",")
        return names

    def _define(self, names: list[str], columns: dict[str, int]) -> None:
        for name, number in zip(names, columns.values(), strict=False):
            self.variables[name] = Matrix(np.full((1, 1), float(number)))

    def _assignment(self) -> None:
        name = self._name()
        if self.peek().text == "(" and name in self.variables:
            old = self.variables[name]
            cells = self.subscripts(old.values.shape)
            self.expect("=")
            new, values = self.matrix().values, old.values.copy()
            self.spend(values.size)
            part = values[cells]
            if new.size != 1 and new.squeeze().shape != part.squeeze().shape:
                raise ScriptError("assigns a matrix of another size")
            values[cells] = new.item() if new.size == 1 else new.reshape(part.shape)
            self.variables[name] = Matrix(values, old.lines)
        elif not self.accept("="):
            raise ScriptError("is not an assignment")
        elif self.peek().kind == "text" or self.peek().text == "{":
            self._skip_text()
            self.variables.pop(name, None)
            self.texts.append(name)
        else:
            self.variables[name] = self.matrix()

    def _skip_text(self) -> None:
        if self.take().text == "{":
            while not self.accept("}"):
                if self.peek().kind in ("text", "number", "row") or self.peek().text in (";", ",", "\n"):
                    self.take()
                else:
                    raise self.unexpected()
