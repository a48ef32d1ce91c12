"""Teaching a thing and going round it, over loopback UDP."""

import pytest

from tests.fri.rig import FOREVER, Driver, emulated
from zcbf_fri.backend import LIMITS, FriBackend
from zcbf_fri.drive import Drive
from zcbf_fri.facts import Facts
from zcbf_fri.model import ArmModel
from zcbf_fri.session import Patience
from zcbf_fri.warm_up import warm_up
from zcbf_sim.scenarios.load import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore:with the scene")


@pytest.mark.parametrize("posture", [True, False])
def test_the_vase_is_not_touched_once_it_is_taught(tmp_path, posture):
    scenario, touches = load_scenario("vase"), []
    driver = Driver(tmp_path, scenario, patience=Patience(FOREVER, FOREVER, 0.05))
    facts = Facts(address="127.0.0.1", wrench_by="robot", elbow_follows=posture)
    model = ArmModel(scenario.settings.robot)
    warm_up(scenario, model, LIMITS)
    backend = FriBackend(driver.session, model, limits=LIMITS, facts=facts)
    driver.drive = Drive(driver.drive.scenario, backend, driver.scribe)

    def note(cabinet):
        if cabinet.arm.backend.touching():
            touches.append(driver.drive._state.t)

    with emulated(driver.link.address, scenario, each=note, period=0.004):
        driver.run(32.0)
    log = driver.log
    (taught,) = [event for event in log.events if event.kind == "added"]
    assert not driver.faults and backend.posture == posture
    assert touches and max(touches) < taught.t
    assert sum(event.kind == "goal" and event.t > taught.t for event in log.events) >= 1
