"""Figures with their targets, and the yardsticks that they share."""

import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandapower as pp

from scenarios.network.to_pandapower import to_pandapower
from scenarios.readers.networks import read_network


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_most: float = math.inf
    at_least: float = -math.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f"<= {self.at_most:g}" if self.at_most < math.inf else f">= {self.at_least:g}"
        verdict = "" if target == ">= -inf" else f"{target:<12}{'met' if self.met else 'MISSED'}"
        return f"{self.name:<62}{self.value:>12.6g}  {verdict}"


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def python(*arguments: object) -> Usage:
    """A whole process, from its start to its exit."""
    began = time.perf_counter()
    quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Usage(
        time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    )


def cosim(*arguments: object) -> Usage:
    return python("-m", "cosim", *arguments)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def runpp_seconds() -> float:
    """The median of a plain power flow on urban148. Without numba, `numba=False` only spares a warning."""
    net = to_pandapower(read_network("urban148"))
    return statistics.median(seconds(lambda: pp.runpp(net, numba=False)) for _ in range(60))
