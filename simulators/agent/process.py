"""Hosts a user's controller in a process of its own, which can hang or die without taking the run along.

Both ends are here. They exchange pickles over the child's standard input and output.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from controllers.contract import Controller, Observation, Setup
from controllers.registry import controller_class
from scenarios.errors import Finding, InputError
from simulators.agent.hosting import Answer, Stage, call, describe

LOAD_SECONDS = 120.0

# Not multiprocessing: that would run the user's main script again, and a Dask worker may not use it.
_BOOT = (
    "import sys; sys.path.insert(0, sys.argv.pop()); import controllers, scenarios, simulators; "
    "del sys.path[0]; from simulators.agent.process import serve; serve()"
)
_ENDED = object()


class ProcessHost:
    """After a hang or an exit, the next call goes to a new instance, which first repeats the day's `plan`."""

    def __init__(self, spec: str, setup: Setup) -> None:
        self._spec, self._setup, self._folder = spec, setup, Path.cwd()
        self._planned: tuple[Observation, float | None] | None = None
        self._child: _Child | None = None
        self._start()

    def ask(self, stage: Stage, observation: Observation, deadline_seconds: float | None) -> Answer:
        if stage == "plan":
            self._planned = None
        try:
            if self._child is None:
                self._start()
                if self._planned:
                    self._ask("plan", *self._planned)
            answer = self._ask(stage, observation, deadline_seconds)
        except InputError as error:
            return Answer(None, 0.0, f"could not be started again: {error}")
        if stage == "plan" and not answer.failure:
            self._planned = observation, deadline_seconds
        return answer

    def abandon(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.end()

    def _start(self) -> "_Child":
        child = self._child = _Child(self._folder)
        try:
            reply = child.exchange((self._spec, self._setup, sys.path), LOAD_SECONDS)
        except queue.Empty:
            reply = InputError(
                Finding(self._spec, f"Loading took over {LOAD_SECONDS:g} s", "Correct the file.")
            )
        if reply is _ENDED:
            reply = InputError(Finding(self._spec, "Loading ended the process", "Correct the file."))
        if reply is not None:
            self.abandon()
            raise reply
        return child

    def _ask(self, stage: Stage, observation: Observation, deadline_seconds: float | None) -> Answer:
        child, began = self._child or self._start(), time.perf_counter()
        try:
            reply = child.exchange((stage, observation), deadline_seconds)
        except queue.Empty:
            reply = Answer.too_late(time.perf_counter() - began, deadline_seconds or 0)
        if reply is _ENDED:
            reply = Answer(None, time.perf_counter() - began, f"exited with code {child.end()}")
            self.abandon()
        answer: Answer = reply
        if answer.late:
            self.abandon()
        return answer


class _Child:
    def __init__(self, folder: Path) -> None:
        command = [sys.executable, "-P", "-u", "-c", _BOOT, str(Path(__file__).parents[2])]
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder
        )
        self._busy = False
        assert self._process.stdout is not None
        self._replies = _listen(self._process.stdout, lambda: None)

    def exchange(self, request: object, seconds: float | None) -> Any:
        """Raises `queue.Empty` if no reply comes in time."""
        self._busy = True
        with suppress(OSError):  # If the child has died, the listener says so.
            _send(self._process.stdin, request)
        reply = self._replies.get(timeout=seconds)
        self._busy = False
        return reply

    def end(self) -> int:
        """An idle child gets a moment to close its controller's files."""
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if self._busy else 5)
        self._process.kill()
        return int(self._process.wait())


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _listen(stream: IO[bytes], at_end: Callable[[], None]) -> "queue.SimpleQueue[Any]":
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(stream))
        messages.put(_ENDED)
        at_end()

    threading.Thread(target=listen, daemon=True).start()
    return messages


def _exit_soon() -> None:
    """The parent has gone. A controller that hangs must not outlive it."""
    time.sleep(5)
    os._exit(1)


def serve() -> None:
    """The child's side."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    requests, replies = _listen(os.fdopen(os.dup(0), "rb"), _exit_soon), os.fdopen(os.dup(1), "wb")
    # Whatever the controller prints or reads must stay out of the exchange.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if (request := requests.get()) is _ENDED:
        return
    spec, setup, sys.path[:] = request
    with suppress(BrokenPipeError):
        made = _create(spec, setup)
        _send(replies, made if isinstance(made, InputError) else None)
        while isinstance(made, Controller) and (request := requests.get()) is not _ENDED:
            _send(replies, call(made, setup.network, *request))


def _create(spec: str, setup: Setup) -> Controller | InputError:
    try:
        return controller_class(spec)(setup)
    except InputError as error:
        return InputError(*error.findings)
    except (Exception, SystemExit) as error:
        return InputError(
            Finding(
                spec,
                f"Creating the controller {describe(error)}",
                "Write __init__(self, setup), and call super().__init__(setup).",
            )
        )
