"""The voltage droop as a Modbus master for ieee33-rdg.

Try it: cosim points ieee33-rdg --json > points.json
        cosim serve ieee33-rdg --modbus 5020 --lockstep &
        python examples/voltage_droop_modbus.py points.json 5020
"""

import json
import math
import sys
import time
from pathlib import Path

from pymodbus.client import ModbusTcpClient

points = json.loads(Path(sys.argv[1]).read_text())["points"]
register = {(point["quantity"], point["element"]): point["register"] for point in points}
client = ModbusTcpClient("127.0.0.1", port=int(sys.argv[2]))


def read(quantity, element="run"):
    reply = client.read_input_registers(register[quantity, element], count=2)
    return client.convert_from_registers(reply.registers, client.DATATYPE.FLOAT32)


def write(value, quantity, element="run"):
    words = client.convert_to_registers(float(value), client.DATATYPE.FLOAT32)
    if (reply := client.write_registers(register[quantity, element], words)).isError():
        sys.exit(f"{quantity} of {element} was refused: {reply}")


with client:
    answered = 0
    while not read("done"):
        if (decision := read("decision")) == answered:
            time.sleep(0.01)
            continue
        for bus in ("9", "16", "21", "24"):
            vm_pu = read("vm_pu", bus)
            write(0 if math.isnan(vm_pu) else 2 * (1.04 - vm_pu), "svc_q_mvar", f"svc-{bus}")
        write(answered := decision, "answer")
