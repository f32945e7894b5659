"""One run behind its protocol servers, which have a thread of their own."""

import asyncio
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Protocol, Self

from cosim.loop.loop import Loop
from cosim.loop.pacing import Pacer
from cosim.results.run import Run
from cosim.results.store import Store
from cosim.scada.access import Access
from cosim.scada.driving import Driver
from cosim.scada.iec104 import Iec104Server
from cosim.scada.modbus import ModbusServer
from cosim.scada.station import CONTROLLER, Station
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario

LINGER_SECONDS = 2.0
"""After the end of the run, for masters to see that it is done."""


class _Server(Protocol):
    def __init__(self, station: Station, access: Access) -> None: ...

    async def start(self, port: int) -> int: ...

    async def stop(self) -> None: ...


_SERVERS: dict[str, type[_Server]] = {"modbus": ModbusServer, "iec104": Iec104Server}


class Outstation:
    """It listens from its creation on, at `ports`. A port that is asked for as 0 is any that is free."""

    def __init__(
        self, scenario: Scenario, ports: Mapping[str, int], access: Access, direct: bool = False
    ) -> None:
        with ExitStack() as stack:
            self.station = Station(stack.enter_context(Loop(scenario, CONTROLLER)), direct)
            events = stack.enter_context(_event_thread())
            self.ports = {
                name: stack.enter_context(
                    _listening(_SERVERS[name](self.station, access), events, name, port)
                )
                for name, port in ports.items()
            }
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def run(self, pacer: Pacer | None, lockstep: bool = False, store: Store | None = None) -> Run:
        Driver(self.station, pacer, lockstep).run(store)
        if store is not None:
            store.close()
        return self.station.loop.recorder.run(None if store is None else store.folder)

    def linger(self) -> None:
        time.sleep(LINGER_SECONDS)


@contextmanager
def _listening(server: _Server, events: asyncio.AbstractEventLoop, name: str, port: int) -> Iterator[int]:
    try:
        bound = asyncio.run_coroutine_threadsafe(server.start(port), events).result()
    except OSError as error:
        remedy = "Choose another port, or 0 for any that is free, and check --host."
        raise InputError(
            Finding(f"--{name} {port}", f"The server cannot listen here ({error})", remedy)
        ) from None
    try:
        yield bound
    finally:
        asyncio.run_coroutine_threadsafe(server.stop(), events).result()


@contextmanager
def _event_thread() -> Iterator[asyncio.AbstractEventLoop]:
    """On the way out, the runner ends the tasks that are left, and so their connections."""
    events, stop = asyncio.new_event_loop(), asyncio.Event()

    def work() -> None:
        with asyncio.Runner(loop_factory=lambda: events) as runner:
            runner.run(stop.wait())

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield events
    finally:
        events.call_soon_threadsafe(stop.set)
        thread.join()
