"""The peak shaver in Gymnasium's loop. Usage: python gymnasium_loop.py [SCENARIO]"""

import json
import sys

from peak_shaver import PeakShaver

import cosim

with cosim.GridEnv(*sys.argv[1:]) as env:
    controller, done = PeakShaver(env.setup), False
    env.reset()
    while not done:
        arrays, reward, _, done, info = env.step(controller.step(env.observation))
print(json.dumps(info["kpis"], indent=2))
