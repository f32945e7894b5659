"""Bad frames and bad commands get the protocol's refusal or a closed connection, and change nothing."""

import math
import socket
import struct
import time
from contextlib import suppress

import pytest

from cosim.scada.access import Access
from scenarios.errors import InputError
from tests.networks import small
from tests.outstations import served

STARTDT, STARTED = bytes.fromhex("680407000000"), bytes.fromhex("68040b000000")


class Peer(socket.socket):
    def __init__(self, port, source="127.0.0.1"):
        super().__init__()
        self.settimeout(10)
        self.bind((source, 0))
        self.connect(("127.0.0.1", port))

    def take(self, count):
        data = b""
        with suppress(ConnectionError):
            while len(data) < count and (more := self.recv(count - len(data))):
                data += more
        return data

    def is_closed_after(self, data):
        with suppress(ConnectionError):
            self.sendall(data)
            while self.recv(4096):
                pass
        return True  # Otherwise the time-out raises.


class Modbus(Peer):
    def ask(self, pdu):
        with suppress(ConnectionError):
            self.sendall(struct.pack(">HHHB", 7, 0, len(pdu) + 1, 1) + pdu)
        header = self.take(7)
        return header and self.take(header[5] - 1)

    def floats(self, address, *values):
        count = len(values)
        return self.ask(struct.pack(f">BHHB{count}f", 16, address, 2 * count, 4 * count, *values))

    def coil(self, address, closed):
        return self.ask(struct.pack(">BHH", 5, address, 0xFF00 * closed))


class Iec(Peer):
    sent = received = 0

    def started(self):
        """Returns the first report of all readings, which ends with the decision."""
        self.sendall(STARTDT)
        assert self.take(6) == STARTED
        units = [self.unit()]
        while units[-1][-15:-12] != b"\1\0\0":
            units.append(self.unit())
        return units

    def unit(self):
        frame = self.take(self.take(2)[1])
        if frame[0] & 1:
            return self.unit()
        self.received += 1
        self.sendall(struct.pack("<BBHH", 0x68, 4, 1, 2 * self.received))
        return frame[4:]

    def framed(self, unit):
        self.sent += 1
        return struct.pack("<BBHH", 0x68, len(unit) + 4, 2 * self.sent - 2, 2 * self.received) + unit

    def ask(self, kind, ioa, element=b"", cause=6, station=1):
        """The cause of the reply, negated if it is negative."""
        self.sendall(
            self.framed(
                struct.pack("<BBBBH", kind, 1, cause, 0, station) + ioa.to_bytes(3, "little") + element
            )
        )
        self.last = self.unit()
        while self.last[2] == 10:  # the termination of an earlier command
            self.last = self.unit()
        return (self.last[2] & 63) * (-1 if self.last[2] & 64 else 1)


@pytest.fixture(scope="module")
def run():
    with served() as run:
        yield run


@pytest.fixture(autouse=True)
def unharmed(run):
    yield
    assert run.station.held == {}
    assert run.station.loop.observation.measurement.under_way == ()
    with Modbus(run.ports["modbus"]) as peer:
        assert peer.ask(struct.pack(">BHH", 4, run.at("hour")["register"], 2)) == struct.pack(
            ">BBf", 4, 4, 11
        )


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("2b0e0100", "ab01"),  # an unknown function
        ("04f0000002", "8402"),
        ("0400000000", "8403"),
        ("040000007e", "8403"),
        ("0400", "8403"),
        ("040000000200", "8403"),
        ("0100630001", "8102"),
        ("050063ff00", "8502"),
        ("0500001234", "8503"),
        ("0600060001", "8602"),  # half a float
        ("10000700020400000000", "9002"),
        ("1000060002043f80", "9003"),  # fewer bytes than it says
        ("10f000000204" + "3f800000", "9002"),
        ("10000200020440000000", "9003"),  # a batch of 2
        ("0500000000", "8504"),  # not selected
    ],
)
def test_modbus_exceptions(run, request_, reply):
    with Modbus(run.ports["modbus"]) as peer:
        assert peer.ask(bytes.fromhex(request_)).hex() == reply


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_values_that_are_not_finite(run, value):
    battery = run.at("storage_mw", "battery")
    with Modbus(run.ports["modbus"]) as peer:
        assert peer.floats(battery["register"], 0.1, value).hex() == "9003"
    with Iec(run.ports["iec104"]) as peer:
        peer.started()
        assert peer.ask(50, battery["ioa"], struct.pack("<fB", value, 0)) == -7


@pytest.mark.parametrize(
    ("protocol", "data"),
    [
        ("modbus", "00010001000601" + "0400000002"),  # another protocol
        ("modbus", "00010000ffff01" + "04"),
        ("modbus", "00010000000001"),
        ("modbus", b"GET / HTTP/1.1\r\n\r\n".hex()),
        ("iec104", b"GET / HTTP/1.1\r\n\r\n".hex()),
        ("iec104", "68020000"),
        ("iec104", "6804ff000000"),
        ("iec104", "680e00000000" + "64010600010000000014"),  # before STARTDT
        ("iec104", STARTDT.hex() + "680e0a000000" + "64010600010000000014"),  # out of sequence
        ("iec104", STARTDT.hex() + "680600000000" + "3201"),
        ("iec104", STARTDT.hex() + "680f00000000" + "32010600010044420f0000"),  # half a set-point
        ("iec104", STARTDT.hex() + "68ff00000000" + "77" * 251),
    ],
)
def test_malformed_frames_close_the_connection(run, protocol, data):
    with Peer(run.ports[protocol]) as peer:
        assert peer.is_closed_after(bytes.fromhex(data))


def test_iec104_names_what_it_does_not_know(run):
    switch, battery = run.at("switches", "a")["ioa"], run.at("storage_mw", "battery")["ioa"]
    power = struct.pack("<fB", 0.1, 0)
    with Iec(run.ports["iec104"]) as peer:
        peer.started()
        assert peer.ask(48, battery, b"\0\0\0") == -44
        assert peer.ask(50, battery, power, cause=3) == -45
        assert peer.ask(50, battery, power, station=2) == peer.ask(50, battery, power, station=0xFFFF) == -46
        assert peer.ask(50, 999, power) == peer.ask(50, switch, power) == peer.ask(45, battery, b"\0") == -47
        assert peer.ask(50, battery, power, cause=6 | 128) == -7  # a test
        assert peer.ask(100, 0, b"\x15") == -7
        assert peer.ask(46, switch, b"\x83") == -7
        assert peer.ask(45, switch, b"\0") == -7  # not selected
        assert [peer.ask(45, switch, b"\x81"), peer.ask(45, switch, b"\0")] == [7, -7]  # the other state
        assert [peer.ask(45, switch, b"\x80"), peer.ask(45, switch, b"\x80", cause=8)] == [7, 9]
        assert peer.ask(45, switch, b"\0") == -7


def test_commands_pass_the_interlocks(run):
    for name in ("spare", "tie"):  # a loop, and a level-1 switch without a plan
        point = run.at("switches", name)
        with Modbus(run.ports["modbus"]) as peer:
            assert [peer.coil(point["select"], True)[0], peer.coil(point["register"], True).hex()] == [
                5,
                "8504",
            ]
        with Iec(run.ports["iec104"]) as peer:
            peer.started()
            assert [peer.ask(46, point["ioa"], b"\x82"), peer.ask(46, point["ioa"], b"\2")] == [7, -7]
    assert [entry.kind for entry in run.station.loop.field.log] == ["refused"] * 4


def test_a_master_that_drops_in_mid_command_leaves_nothing_behind(run):
    a, b, battery = run.at("switches", "a"), run.at("switches", "b"), run.at("storage_mw", "battery")
    with Modbus(run.ports["modbus"]) as peer:
        peer.sendall(struct.pack(">HHHBBHHBf", 1, 0, 11, 1, 16, battery["register"], 2, 4, 0.3)[:-1])
    with Iec(run.ports["iec104"]) as second:
        second.started()
        with Iec(run.ports["iec104"]) as first:
            first.started()
            assert first.ask(50, run.at("batch")["ioa"], struct.pack("<fB", 1, 0)) == 7
            assert [first.ask(45, a["ioa"], state) for state in (b"\x80", b"\0")] == [7, 7]
            assert first.ask(45, b["ioa"], b"\x80") == 7
            assert second.ask(45, b["ioa"], b"\x80") == second.ask(45, b["ioa"], b"\0") == -7
            first.sendall(
                first.framed(bytes.fromhex("2d0106000100") + b["ioa"].to_bytes(3, "little") + b"\0")[:-1]
            )
        until = time.monotonic() + 5  # Sooner than a selection lapses.
        while second.ask(45, b["ioa"], b"\x80") != 7:
            assert time.monotonic() < until
        assert second.ask(50, run.at("batch")["ioa"], struct.pack("<fB", 0, 0)) == 7


def test_quality_and_time_tags():
    events = [{"kind": "late_measurements", "at": "11:00", "delay_minutes": 5}]
    with (
        served(small({"events": events, "time.timezone": "Europe/Berlin"})) as run,
        Iec(run.ports["iec104"]) as peer,
    ):
        voltage = run.at("vm_pu", "a2")
        peer.started()
        assert peer.ask(102, voltage["ioa"], cause=5) == 5
        # Invalid, at 09:00 UTC on Wednesday 18 June 2025.
        assert peer.last[9:] == struct.pack("<fBHBBBBB", 0, 0x80, 0, 0, 9, 18 | 3 << 5, 6, 25)
        with Modbus(run.ports["modbus"]) as other:
            valid = struct.pack(">BHH", 2, voltage["register"] // 2, 1)
            assert other.ask(valid) == b"\2\1\0"
            run.station.loop.advance_to_decision()
            run.station.publish(2, False)
            assert other.ask(valid) == b"\2\1\1"
        while peer.unit()[-15:-12] != b"\1\0\0":
            pass
        peer.ask(102, voltage["ioa"], cause=5)
        measured = run.station.loop.observation.measurement.vm_pu[3]
        assert peer.last[9:] == struct.pack("<fBHBBBBB", measured, 0x40, 0, 10, 9, 18 | 3 << 5, 6, 25)


def test_only_allowed_peers_and_only_so_many_are_served():
    read = struct.pack(">BHH", 4, 0, 2)
    with served(access=Access(allowed=["127.0.0.2", "127.0.1.0/24"], most_connections=2)) as run:
        with Modbus(run.ports["modbus"]) as stranger, Peer(run.ports["iec104"], "127.0.0.3") as other:
            assert stranger.ask(read) == b""
            assert other.is_closed_after(STARTDT)
        with (
            Modbus(run.ports["modbus"], "127.0.0.2") as first,
            Iec(run.ports["iec104"], "127.0.1.9") as second,
        ):
            assert first.ask(read)[0] == 4
            assert second.started()
            with Modbus(run.ports["modbus"], "127.0.0.2") as third:
                assert third.ask(read) == b""


def test_other_addresses_than_loopback_get_a_warning():
    assert Access().host == "127.0.0.1"
    assert Access().warning == Access("::1").warning == ""
    assert "--allow" in Access("0.0.0.0").warning
    assert "no authentication" in Access("192.0.2.1", ["192.0.2.7"]).warning
    with pytest.raises(InputError, match="--allow"):
        Access(allowed=["the plc"])
