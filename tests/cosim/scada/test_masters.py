"""Independent clients drive a run, and get what the same rule gets as a class."""

import math
import re
import shutil
import struct
import subprocess
import threading
import time
from collections import defaultdict

import c104
import pytest

import cosim
from tests.outstations import Rule, rule, scenario, served


@pytest.fixture(scope="module")
def expected():
    run = cosim.run(scenario(), Rule)
    assert run.kpis["switch_operations"] == 2
    assert run.kpis["curtailed_kwh"] > 0 < run.kpis["unserved_kwh"]
    assert len(run.decisions) > 5  # The trip woke it.
    return run


def drive(read, write, switch):
    answered, until = 0, time.monotonic() + 60
    while not read("done", "run"):
        assert time.monotonic() < until
        if not (decision := read("decision", "run")) > answered:
            time.sleep(0.01)
            continue
        values, moves = rule(read)
        for key, value in values.items():
            write(*key, value)
        if moves:
            write("batch", "run", 1)
            for name, closed in moves.items():
                switch(name, closed)
            write("batch", "run", 0)
        write("answer", "run", answered := decision)


def assert_same(run, expected):
    assert run.kpis == pytest.approx(expected.kpis, rel=1e-5, abs=1e-6)
    assert run.timing["fallbacks"] == 0


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs mbpoll on PATH")
def test_mbpoll_over_modbus(expected):
    with served() as run:

        def mbpoll(table, address, *rest):
            command = [
                "mbpoll",
                "-1",
                "-0",
                "-B",
                "-o",
                10,
                "-p",
                run.ports["modbus"],
                "-t",
                table,
                "-r",
                address,
            ]
            return subprocess.run(
                list(map(str, [*command, *rest])), check=True, capture_output=True, text=True
            )

        def read(*key):
            words = re.findall(
                r"0x(\w{4})", mbpoll("3:hex", run.at(*key)["register"], "-c", 2, "127.0.0.1").stdout
            )
            return struct.unpack(">f", bytes.fromhex("".join(words)))[0]

        def write(quantity, element, value):
            mbpoll("4:float", run.at(quantity, element)["register"], "127.0.0.1", "--", value)

        def switch(name, closed):
            for coil in ("select", "register"):
                mbpoll("0", run.at("switches", name)[coil], "127.0.0.1", int(closed))

        run.start()
        drive(read, write, switch)
        assert_same(run.result(), expected)


def test_c104_over_iec104(expected):
    with served() as run:
        client = c104.Client(tick_rate_ms=50, command_timeout_ms=500)
        link = client.add_connection(ip="127.0.0.1", port=run.ports["iec104"], init=c104.Init.MUTED)
        station, points = link.add_station(common_address=1), {}
        for row in run.station.points.rows():
            kind = {"switch": "C_DC_NA_1", "set-point": "C_SE_NC_1"}.get(row["role"])
            kind = kind or ("M_SP_TB_1" if row["values"] == "flag" else "M_ME_TF_1")
            point = points[row["quantity"], row["element"]] = station.add_point(
                row["ioa"], getattr(c104.Type, kind)
            )
            if row["role"] == "switch":
                point.command_mode = c104.CommandMode.SELECT_AND_EXECUTE

        def read(*key):
            point = points[key]
            return math.nan if c104.Quality.Invalid in point.quality else float(point.value)

        # c104 2.2 overlooks a reply that comes before it has begun to wait, and then reports a time-out. So
        # success is read from the frames, and a selection that it did not follow up is made again.
        ended, refused = defaultdict(threading.Event), []

        def heard(connection: c104.Connection, data: bytes) -> None:
            if len(data) > 14 and data[8] & 0x40:
                refused.append(data)
            elif len(data) > 14 and data[8] == 10:
                ended[int.from_bytes(data[12:15], "little")].set()

        def carry_out(ioa, request):
            ended[ioa].clear()
            for _ in range(3):
                request()
                if ended[ioa].wait(4):
                    return
            pytest.fail(f"No termination for {ioa}; refused: {refused}")

        def send(key, value):
            points[key].value = value
            carry_out(points[key].io_address, lambda: points[key].transmit(cause=c104.Cot.ACTIVATION))

        link.on_receive_raw(heard)

        run.start()
        client.start()
        try:
            until = time.monotonic() + 30
            while link.state != c104.ConnectionState.OPEN:  # Left to itself, c104 at times sends no STARTDT.
                assert time.monotonic() < until
                link.unmute()
                time.sleep(0.2)
            drive(
                lambda *key: read(*key) == 1 if key[0] == "done" else read(*key),
                lambda quantity, element, value: send((quantity, element), float(value)),
                lambda name, closed: send(("switches", name), c104.Double.ON if closed else c104.Double.OFF),
            )
            result = run.result()
            carry_out(0, lambda: link.interrogation(common_address=1))
        finally:
            client.stop()
        assert_same(result, expected)
        assert not refused
