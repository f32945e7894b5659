"""The station as a Modbus TCP server. Every number is a big-endian float32 in two registers."""

import asyncio
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cosim.scada.access import Access
from cosim.scada.addresses import SELECT_OFFSET
from cosim.scada.station import BadValue, Refusal, Station

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
LONGEST_PDU = 253
FRAME_SECONDS = 5.0
"""For the rest of a frame that has begun."""
IDLE_SECONDS = 1800.0
"""Longer than a control step in real time. Peers that have vanished must not use up the connections."""

_HEADER = struct.Struct(">HHHB")
_READ_COILS, _READ_INPUTS, _READ_HOLDING, _READ_INPUT_REGISTERS = 1, 2, 3, 4
_WRITE_COIL, _WRITE_REGISTER, _WRITE_COILS, _WRITE_REGISTERS = 5, 6, 15, 16
_MOST = {1: 2000, 2: 2000, 3: 125, 4: 125, 15: 1968, 16: 123}
_POSITIONS = {"switches": "switch_closed", "breakers": "breaker_closed"}


class _Exception(Exception):
    """One of the protocol's exception codes."""


class ModbusServer:
    """It answers to every unit number. Masters may connect anew for each request, so a master is its host."""

    def __init__(self, station: Station, access: Access) -> None:
        self._station, self._points, self._access = station, station.points, access
        readings = self._points.readings
        self._flags = np.array([point.values == "flag" for point in readings])
        places = {(point.quantity, point.element): place for place, point in enumerate(readings)}
        self._positions = [places[_POSITIONS[p.quantity], p.element] for p in self._points.switches]

    async def start(self, port: int) -> int:
        self._server = await asyncio.start_server(self._serve, self._access.host, port)
        return int(self._server.sockets[0].getsockname()[1])

    async def stop(self) -> None:
        self._server.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        try:
            with suppress(OSError, EOFError, asyncio.CancelledError):  # A time-out is an OSError.
                if peer is not None:
                    with self._access.visit(peer[0]) as admitted:
                        while admitted and await self._exchange(peer[0], reader, writer):
                            pass
        finally:
            writer.close()

    async def _exchange(
        self, master: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> bool:
        """False after a frame that leaves no way to find the start of the next."""
        async with asyncio.timeout(IDLE_SECONDS):
            first = await reader.readexactly(1)
        async with asyncio.timeout(FRAME_SECONDS):
            transaction, protocol, length, unit = _HEADER.unpack(first + await reader.readexactly(6))
            if protocol or not 2 <= length <= LONGEST_PDU + 1:
                return False
            request = await reader.readexactly(length - 1)
        reply = await asyncio.to_thread(self.reply, master, request)
        writer.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
        async with asyncio.timeout(FRAME_SECONDS):
            await writer.drain()
        return True

    def reply(self, master: str, request: bytes) -> bytes:
        function = request[0]
        try:
            return request[:1] + self._carry_out(master, function, request[1:])
        except _Exception as error:
            code = error.args[0]
        except Refusal as error:
            code = ILLEGAL_VALUE if isinstance(error, BadValue) else DEVICE_FAILURE
        return bytes([function | 0x80, code])

    def _carry_out(self, master: str, function: int, body: bytes) -> bytes:
        _require(function in (*_MOST, _WRITE_COIL, _WRITE_REGISTER), ILLEGAL_FUNCTION)
        _require(len(body) >= 4, ILLEGAL_VALUE)
        (address, count), data = struct.unpack_from(">HH", body), body[4:]
        _require(function not in _MOST or 1 <= count <= _MOST[function], ILLEGAL_VALUE)
        if function in (_WRITE_COILS, _WRITE_REGISTERS):
            size = (count + 7) // 8 if function == _WRITE_COILS else 2 * count
            _require(len(data) == size + 1 and data[0] == size, ILLEGAL_VALUE)
        else:
            _require(not data, ILLEGAL_VALUE)

        if function <= _READ_INPUT_REGISTERS:
            found = self._read(master, function, address, count)
            return bytes([len(found)]) + found
        if function == _WRITE_COIL:
            _require(count in (0, 0xFF00), ILLEGAL_VALUE)
            self._write_coils(master, address, [bool(count)])
        elif function == _WRITE_COILS:
            bits = np.unpackbits(np.frombuffer(data[1:], np.uint8), count=count, bitorder="little")
            self._write_coils(master, address, bits.astype(bool).tolist())
        else:
            # Half a float would be a set-point that nobody meant.
            _require(function == _WRITE_REGISTERS and address % 2 == count % 2 == 0, ILLEGAL_ADDRESS)
            points = _stretch(self._points.set_points, address // 2, count // 2)
            values = struct.unpack(f">{len(points)}f", data[1:])
            self._station.write(master, dict(zip(points, values, strict=True)))
        return body[:4]

    def _read(self, master: str, function: int, address: int, count: int) -> bytes:
        station, values = self._station, self._station.image.values
        if function == _READ_COILS and address >= SELECT_OFFSET:
            points = _stretch(self._points.switches, address - SELECT_OFFSET, count)
            return _bits([station.selection(master, point) for point in points])
        if function == _READ_COILS:
            return _bits(values[_stretch(self._positions, address, count)] == 1)
        if function == _READ_INPUTS:
            return _bits(_stretch(np.where(self._flags, values == 1, np.isfinite(values)), address, count))
        _require(address + count <= 2**16, ILLEGAL_ADDRESS)
        first, floats = address // 2, (address % 2 + count + 1) // 2
        if function == _READ_HOLDING:
            numbers = [station.shown(master, p) for p in _stretch(self._points.set_points, first, floats)]
        else:
            numbers = _stretch(values, first, floats)
        return np.array(numbers, dtype=">f4").tobytes()[2 * (address % 2) :][: 2 * count]

    def _write_coils(self, master: str, address: int, states: list[bool]) -> None:
        selects = address >= SELECT_OFFSET
        points = _stretch(
            self._points.switches[:SELECT_OFFSET], address - SELECT_OFFSET * selects, len(states)
        )
        act = self._station.select if selects else self._station.operate
        act(master, dict(zip(points, states, strict=True)))


def _require(condition: bool, code: int) -> None:
    if not condition:
        raise _Exception(code)


def _stretch(items: Any, first: int, count: int) -> Any:
    _require(first + count <= len(items), ILLEGAL_ADDRESS)
    return items[first : first + count]


def _bits(states: Sequence[bool]) -> bytes:
    return np.packbits(states, bitorder="little").tobytes()
