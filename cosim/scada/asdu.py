"""The application data units of IEC 60870-5-104 that the station uses."""

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum

LONGEST = 249
BROADCAST = 0xFFFF
STATION_INTERROGATION = 20

_HEADER = struct.Struct("<BBBBH")
_NEGATIVE, _TEST, _SELECT = 0x40, 0x80, 0x80
_NOT_TOPICAL, _INVALID = 0x40, 0x80


class Type(IntEnum):
    SINGLE_POINT_TAGGED = 30
    FLOAT_TAGGED = 36
    SINGLE_COMMAND = 45
    DOUBLE_COMMAND = 46
    SET_FLOAT = 50
    SINGLE_COMMAND_TAGGED = 58
    DOUBLE_COMMAND_TAGGED = 59
    SET_FLOAT_TAGGED = 63
    INTERROGATION = 100
    COUNTER_INTERROGATION = 101
    READ = 102
    CLOCK = 103
    TEST = 107


class Cause(IntEnum):
    SPONTANEOUS = 3
    REQUEST = 5
    ACTIVATION = 6
    CONFIRMATION = 7
    DEACTIVATION = 8
    DEACTIVATED = 9
    TERMINATION = 10
    INTERROGATED = 20
    UNKNOWN_TYPE = 44
    UNKNOWN_CAUSE = 45
    UNKNOWN_STATION = 46
    UNKNOWN_ADDRESS = 47


SINGLE_COMMANDS = (Type.SINGLE_COMMAND, Type.SINGLE_COMMAND_TAGGED)
SWITCH_COMMANDS = (*SINGLE_COMMANDS, Type.DOUBLE_COMMAND, Type.DOUBLE_COMMAND_TAGGED)
SET_COMMANDS = (Type.SET_FLOAT, Type.SET_FLOAT_TAGGED)
REQUEST_SIZES: dict[int, int] = {
    Type.SINGLE_COMMAND: 1,
    Type.DOUBLE_COMMAND: 1,
    Type.SET_FLOAT: 5,
    Type.SINGLE_COMMAND_TAGGED: 8,
    Type.DOUBLE_COMMAND_TAGGED: 8,
    Type.SET_FLOAT_TAGGED: 12,
    Type.INTERROGATION: 1,
    Type.COUNTER_INTERROGATION: 1,
    Type.READ: 0,
    Type.CLOCK: 7,
    Type.TEST: 9,
}
"""What a master may send, with the bytes that follow the object's address."""


@dataclass(frozen=True)
class Request:
    type: int
    cause: int
    test: bool
    originator: int
    station: int
    ioa: int
    element: bytes
    raw: bytes

    @classmethod
    def of(cls, data: bytes) -> "Request | None":
        """None if it is malformed."""
        if not _HEADER.size + 3 <= len(data) <= LONGEST:
            return None
        kind, objects, cause, originator, station = _HEADER.unpack_from(data)
        if kind in REQUEST_SIZES and (objects != 1 or len(data) != 9 + REQUEST_SIZES[kind]):
            return None
        ioa = int.from_bytes(data[6:9], "little")
        return cls(kind, cause & ~_TEST, bool(cause & _TEST), originator, station, ioa, data[9:], data)

    @property
    def selects(self) -> bool:
        return bool(self.element[4 if self.type in SET_COMMANDS else 0] & _SELECT)

    @property
    def closes(self) -> bool | None:
        """None for the two states of a double command that are not permitted."""
        if self.type in SINGLE_COMMANDS:
            return bool(self.element[0] & 1)
        return {1: False, 2: True}.get(self.element[0] & 3)

    @property
    def value(self) -> float:
        return float(struct.unpack_from("<f", self.element)[0])

    def mirrored(self, cause: Cause, negative: bool = False, station: int | None = None) -> bytes:
        flags = cause | _NEGATIVE * negative | _TEST * self.test
        return (
            _HEADER.pack(self.type, self.raw[1], flags, self.originator, station or self.station)
            + self.raw[6:]
        )


def time_tag(time: datetime) -> bytes:
    """CP56Time2a, in UTC."""
    time = time.astimezone(UTC)
    milliseconds, day = 1000 * time.second + time.microsecond // 1000, time.day | time.isoweekday() << 5
    return struct.pack("<HBBBBB", milliseconds, time.minute, time.hour, day, time.month, time.year % 100)


def reading(ioa: int, value: float, flag: bool, late: bool, tag: bytes) -> bytes:
    """An information object. One without a value is 0, and invalid."""
    valid = math.isfinite(value)
    quality = _NOT_TOPICAL * late if valid else _INVALID
    element = bytes([quality | (value == 1)]) if flag else struct.pack("<fB", value if valid else 0, quality)
    return ioa.to_bytes(3, "little") + element + tag


def packed(
    kind: Type, cause: Cause, originator: int, station: int, objects: Sequence[bytes]
) -> Iterator[bytes]:
    """As few units as hold the objects, which are of one size."""
    most = (LONGEST - _HEADER.size) // len(objects[0])
    for first in range(0, len(objects), most):
        some = objects[first : first + most]
        yield _HEADER.pack(kind, len(some), cause, originator, station) + b"".join(some)
