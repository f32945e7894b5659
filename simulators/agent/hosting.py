"""Calls a controller in this process, and turns whatever it does into an answer."""

import ctypes
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from controllers.contract import Command, Controller, Observation, Plan
from scenarios.errors import InputError
from scenarios.network.model import Network
from simulators.agent.checks import checked_command, checked_plan

Stage = Literal["plan", "step"]
Factory = Callable[..., Controller]

_LONGEST_MESSAGE = 500


@dataclass(frozen=True)
class Answer:
    """`failure` completes the sentence "The controller ..."; it is empty if `value` can be used."""

    value: Plan | Command | None
    seconds: float
    failure: str = ""
    late: bool = False

    @classmethod
    def too_late(cls, seconds: float, deadline_seconds: float) -> "Answer":
        return cls(None, seconds, f"missed its deadline of {deadline_seconds:.3g} s", late=True)


class Host(Protocol):
    def ask(self, stage: Stage, observation: Observation, deadline_seconds: float | None) -> Answer: ...

    def abandon(self) -> None:
        """Stop whatever the controller is doing. It can be asked again."""


def call(controller: Controller, network: Network, stage: Stage, observation: Observation) -> Answer:
    began = time.perf_counter()
    try:
        value = getattr(controller, stage)(observation)
        seconds = time.perf_counter() - began
        try:
            return Answer((checked_plan if stage == "plan" else checked_command)(value, network), seconds)
        except InputError as error:
            problems = " ".join(map(str, error.findings))[:_LONGEST_MESSAGE].rstrip(".")
            return Answer(None, seconds, f"returned an invalid answer: {problems}")
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        return Answer(None, time.perf_counter() - began, describe(error))


def describe(error: BaseException) -> str:
    """Of an error that was caught where the controller is called."""
    _, *inside = traceback.extract_tb(error.__traceback__)  # None are, if the call itself failed.
    place = f" ({Path(inside[-1].filename).name}, line {inside[-1].lineno})" if inside else ""
    if isinstance(error, SystemExit):
        return f"exited with code {error.code}{place}"
    return f"raised {traceback.format_exception_only(error)[0].strip()[:_LONGEST_MESSAGE]}{place}"


class LocalHost:
    """Without a deadline the call is a plain one, which suits a debugger. With one it runs in a thread."""

    def __init__(self, controller: Controller, network: Network) -> None:
        self._controller, self._network = controller, network
        self._thread: threading.Thread | None = None

    def ask(self, stage: Stage, observation: Observation, deadline_seconds: float | None) -> Answer:
        if deadline_seconds is None:
            return call(self._controller, self._network, stage, observation)
        answers: list[Answer] = []

        def work() -> None:
            answers.append(call(self._controller, self._network, stage, observation))

        began = time.perf_counter()
        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()
        self._thread.join(deadline_seconds)
        # Compiled code can hold the interpreter past the deadline and still answer first.
        if answers and answers[0].seconds <= deadline_seconds:
            return answers[0]
        self.abandon()
        return Answer.too_late(time.perf_counter() - began, deadline_seconds)

    def abandon(self) -> None:
        """A thread cannot be killed, but it can be made to raise at its next line of Python."""
        thread, self._thread = self._thread, None
        if thread is not None and thread.ident is not None and thread.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit)
            )
