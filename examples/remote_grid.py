"""The grid simulator in a process of its own, which connects to mosaik at the address given as HOST:PORT."""

import mosaik_api_v3

import cosim

if __name__ == "__main__":
    mosaik_api_v3.start_simulation(cosim.GridSimulator())
