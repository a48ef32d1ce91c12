"""Drive the arm from your own script, here against the emulated cabinet on loopback.

For a real arm, leave out the emulator and listen on this PC's address on the robot's network.
"""

import subprocess
import sys
from contextlib import closing

from zcbf_fri.backend import LIMITS, FriBackend
from zcbf_fri.link import Link
from zcbf_fri.model import ArmModel
from zcbf_fri.session import Patience, Session
from zcbf_fri.timing import without_pauses
from zcbf_fri.warm_up import warm_up
from zcbf_sim.scenarios.load import load_scenario

SCENARIO = "one-wall"
DURATION = 25.0  # s

scenario = load_scenario(SCENARIO)
model = ArmModel(scenario.settings.robot)
warm_up(scenario, model, LIMITS)  # so that nothing compiles while the cabinet waits

link = Link(("127.0.0.1", 0))
emulate = ["emulate", SCENARIO, "--lock-step", "--to", f"127.0.0.1:{link.address[1]}"]
emulator = subprocess.Popen([sys.executable, "-m", "zcbf_fri", *emulate])

backend = FriBackend(Session(link, Patience(cabinet=120.0)), model, krl="zcbf")
try:
    with closing(link), without_pauses(), closing(backend):  # closing slows to rest and stops
        backend.connect()
        controller = scenario.controller(backend.limits)
        backend.start()
        while (state := backend.read()).t < DURATION:
            backend.write(controller.step(state))
finally:
    emulator.terminate()
    emulator.wait()

for event in controller.events:
    print(event)
print(controller.barriers)
