"""The voltage droop as an IEC 60870-5-104 master for ieee33-rdg. It needs no polling.

Try it: cosim points ieee33-rdg --json > points.json
        cosim serve ieee33-rdg --iec104 2404 --lockstep &
        python examples/voltage_droop_iec104.py points.json 2404
"""

import asyncio
import json
import sys
from pathlib import Path

from hat.drivers import iec104, net

points = json.loads(Path(sys.argv[1]).read_text())["points"]
ioa = {(point["quantity"], point["element"]): point["ioa"] for point in points}


def set_point(value, quantity, element="run"):
    command = iec104.FloatingCommand(iec104.FloatingValue(value), select=False)
    return iec104.CommandMsg(
        is_test=False,
        originator_address=0,
        asdu_address=1,
        io_address=ioa[quantity, element],
        command=command,
        is_negative_confirm=False,
        time=None,
        cause=iec104.CommandReqCause.ACTIVATION,
    )


async def main():
    link, latest = await iec104.connect(net.TcpAddress("127.0.0.1", int(sys.argv[2]))), {}
    async with link:
        while True:
            readings = {m.io_address: m.data for m in await link.receive() if isinstance(m, iec104.DataMsg)}
            latest |= readings
            if ioa["done", "run"] in readings and readings[ioa["done", "run"]].value == iec104.SingleValue.ON:
                return
            if decision := readings.get(
                ioa["decision", "run"]
            ):  # It comes after the readings of its instant.
                for bus in ("9", "16", "21", "24"):
                    voltage = latest[ioa["vm_pu", bus]]
                    q_mvar = 0 if voltage.quality.invalid else 2 * (1.04 - voltage.value.value)
                    await link.send([set_point(q_mvar, "svc_q_mvar", f"svc-{bus}")])
                await link.send([set_point(decision.value.value, "answer")])


asyncio.run(main())
