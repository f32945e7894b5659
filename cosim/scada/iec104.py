"""The station as a controlled station of IEC 60870-5-104. hat-drivers keeps the link and its timers."""

import asyncio
import logging
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from cosim.scada import asdu
from cosim.scada.access import Access
from cosim.scada.asdu import Cause, Request, Type
from cosim.scada.station import Image, Refusal, Station
from scenarios.errors import import_extra
from simulators.grid.meters import metered

COMMON_ADDRESS = 1

_FOR_ALL = (Type.INTERROGATION, Type.COUNTER_INTERROGATION, Type.CLOCK)


class Iec104Server:
    """A master is its connection. It is sent every reading that changes, from the start of data transfer."""

    def __init__(self, station: Station, access: Access) -> None:
        self._link = import_extra("hat.drivers.iec60870.apci", "iec104")
        self._station, self._points, self._access = station, station.points, access
        self._delayed = {*metered(station.loop.setup.network, "full"), "storage_mwh"}
        self._news: set[asyncio.Event] = set()
        logging.getLogger("hat").addHandler(logging.NullHandler())  # Or each bad frame prints a traceback.

    async def start(self, port: int) -> int:
        from hat.drivers.net import TcpAddress

        self._events = asyncio.get_running_loop()
        address = TcpAddress(self._access.host, port)
        self._server = await self._link.listen(
            self._serve, address, send_queue_size=64, receive_queue_size=64
        )
        self._station.listeners.append(self._published)
        return int(self._server.info.addresses[0].port)

    async def stop(self) -> None:
        self._station.listeners.remove(self._published)
        await self._server.async_close()

    def _published(self) -> None:
        self._events.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        for news in self._news:
            news.set()

    async def _serve(self, link: Any) -> None:
        with self._access.visit(link.info.remote_addr.host) as admitted:
            if not admitted:
                link.close()
                return
            master, sending, news = object(), asyncio.Lock(), asyncio.Event()
            self._news.add(news)
            reporting = asyncio.create_task(self._report(link, sending, news))
            try:
                with suppress(ConnectionError):
                    while (request := Request.of(bytes(await link.receive()))) and link.is_enabled:
                        async with sending:  # No reading may overtake a newer one.
                            for reply in await asyncio.to_thread(self.replies, master, request):
                                await link.send(reply)
            finally:
                self._news.discard(news)
                reporting.cancel()
                link.close()
                await asyncio.to_thread(self._station.drop, master)

    async def _report(self, link: Any, sending: asyncio.Lock, news: asyncio.Event) -> None:
        """A master that falls behind skips to the latest readings. The number of the decision comes last."""
        sent: Image | None = None
        with link.register_enabled_cb(lambda _: news.set()), suppress(ConnectionError):
            if link.is_enabled:
                news.set()
            while await news.wait():
                news.clear()
                async with sending:
                    before, sent = sent, self._station.image if link.is_enabled else None
                    if sent is not None:
                        places = sorted(_changed(before, sent), key=lambda place: place == 0)
                        for unit in self._readings(sent, places, Cause.SPONTANEOUS):
                            await link.send(unit)

    def replies(self, master: Hashable, request: Request) -> list[bytes]:
        if unknown := self._unknown(request):
            return [request.mirrored(unknown, negative=True)]
        if request.type == Type.READ:
            place = request.ioa - self._points.ioa("reading", 0)
            return list(self._readings(self._station.image, [place], Cause.REQUEST, request.originator))
        cause = Cause.CONFIRMATION if request.cause == Cause.ACTIVATION else Cause.DEACTIVATED
        confirmation, termination = (
            request.mirrored(each, station=COMMON_ADDRESS) for each in (cause, Cause.TERMINATION)
        )
        try:
            if request.type in (*asdu.SWITCH_COMMANDS, *asdu.SET_COMMANDS):
                return [confirmation, termination] if self._command(master, request) else [confirmation]
            if request.type == Type.CLOCK:  # The run keeps its own time, and says which.
                return [confirmation[:-7] + asdu.time_tag(self._station.image.time)]
            if request.type == Type.TEST:
                return [confirmation]
            return [confirmation, *self._interrogated(request), termination]
        except Refusal:
            return [request.mirrored(cause, negative=True, station=COMMON_ADDRESS)]

    def _unknown(self, request: Request) -> Cause | None:
        if request.type not in asdu.REQUEST_SIZES:
            return Cause.UNKNOWN_TYPE
        role, causes = None, {Cause.ACTIVATION}
        if request.type == Type.READ:
            role, causes = "reading", {Cause.REQUEST}
        elif request.type in (*asdu.SWITCH_COMMANDS, *asdu.SET_COMMANDS):
            role = "switch" if request.type in asdu.SWITCH_COMMANDS else "set-point"
            causes.add(Cause.DEACTIVATION)
        if request.cause not in causes:
            return Cause.UNKNOWN_CAUSE
        if request.station not in (COMMON_ADDRESS, asdu.BROADCAST if request.type in _FOR_ALL else None):
            return Cause.UNKNOWN_STATION
        known = request.ioa == 0 if role is None else self._points.place(role, request.ioa) is not None
        return None if known else Cause.UNKNOWN_ADDRESS

    def _command(self, master: Hashable, request: Request) -> bool:
        """Whether it was executed, as against selected or called off."""
        station, points = self._station, self._points
        if request.test:
            raise Refusal("A test must not act")
        if request.type in asdu.SET_COMMANDS:
            values = {points.set_points[request.ioa - points.ioa("set-point", 0)]: request.value}
            executes = request.cause == Cause.ACTIVATION and not request.selects
            station.write(master, values) if executes else station.check(values)
            return executes
        point = points.switches[request.ioa - points.ioa("switch", 0)]
        if request.cause == Cause.DEACTIVATION:
            station.deselect(master, point)
            return False
        if request.closes is None:
            raise Refusal("This state is not permitted")
        (station.select if request.selects else station.operate)(master, {point: request.closes})
        return not request.selects

    def _interrogated(self, request: Request) -> Iterator[bytes]:
        """There are no counters, and no groups."""
        if request.type == Type.COUNTER_INTERROGATION:
            return iter(())
        if request.element[0] != asdu.STATION_INTERROGATION:
            raise Refusal("There is no such group")
        places = [*range(1, len(self._points.readings)), 0]
        return self._readings(self._station.image, places, Cause.INTERROGATED, request.originator)

    def _readings(
        self, image: Image, places: Iterable[int], cause: Cause, originator: int = 0
    ) -> Iterator[bytes]:
        """Interrogated readings are tagged too, since some masters bind an address to one type."""
        points, age = self._points.readings, timedelta(minutes=image.age_minutes)
        tags = asdu.time_tag(image.time), asdu.time_tag(image.time.astimezone(UTC) - age)
        for flag, group in groupby(places, lambda place: points[place].values == "flag"):
            objects = []
            for place in group:
                point = points[place]
                late = bool(image.age_minutes) and point.quantity in self._delayed
                ioa = self._points.ioa("reading", place)
                objects.append(asdu.reading(ioa, float(image.values[place]), flag, late, tags[late]))
            kind = Type.SINGLE_POINT_TAGGED if flag else Type.FLOAT_TAGGED
            yield from asdu.packed(kind, cause, originator, COMMON_ADDRESS, objects)


def _changed(before: Image | None, now: Image) -> list[int]:
    if before is None or before.age_minutes != now.age_minutes:
        return list(range(len(now.values)))
    same = (before.values == now.values) | (np.isnan(before.values) & np.isnan(now.values))
    return list(np.flatnonzero(~same).tolist())
