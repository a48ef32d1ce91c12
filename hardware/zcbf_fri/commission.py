"""Commissioning: tests of this PC and the cabinet, made while only mirroring."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zcbf_fri import readiness
from zcbf_fri.backend import SLOWEST
from zcbf_fri.facts import Facts, facts_for
from zcbf_fri.handshake import Handshake, cabinet_statistics, select_tool
from zcbf_fri.model import ArmModel, Survey, survey
from zcbf_fri.packets import PERFECT, QUALITIES
from zcbf_fri.session import Session
from zcbf_fri.timing import Durations
from zcbf_sim.arrays import Array, show
from zcbf_sim.errors import RobotError

_POSE_TOLERANCE = 0.002  # m
_WEIGHING, _PUSHING = 0.5, 0.3  # s
_PUSH = 5.0  # N
_VERTICAL = math.cos(math.radians(35.0))
_QUALITY_PACKETS = 2000
_TIMING_CURE = (
    "Use Linux on the PC itself, not a virtual machine, and a cable straight to the cabinet; close "
    "other programs, set the CPU governor to performance, and start with `chrt -f 50`"
)


@dataclass(frozen=True)
class Finding:
    name: str
    passed: bool
    found: str
    cure: str = ""

    def __str__(self) -> str:
        cure = f"\n{'':20}cure: {self.cure}." if self.cure and not self.passed else ""
        return f"{'ok' if self.passed else 'FAIL':5}{self.name:15}{self.found}{cure}"


def judge_wake_up(delays: Durations, period: float = 0.002) -> Finding:
    prompt = delays.report()["p99_us"] < 1e6 * period / 2
    return Finding("this PC", prompt, f"wakes late by: {delays}", _TIMING_CURE)


class Commission:
    """`findings` runs the tests. `facts` is then what they settled, or None if they did not."""

    def __init__(
        self, session: Session, model: ArmModel, known: Facts, handshake: Handshake | None = None
    ) -> None:
        self._changer = handshake if handshake and handshake.changes_tool else None
        self.facts: Facts | None = None
        self._session, self._model, self._known = session, model, known

    def findings(self) -> Iterator[Finding]:
        session, packet = self._session, self._session.link.packet
        session.step()
        known = facts_for(session.link.host, self._known)[0]
        self._known = known.model_copy(update={"address": session.link.host})
        milliseconds = f"{1000 * session.period:g} ms"
        yield Finding("period", session.period <= SLOWEST, milliseconds, "Call friOpen(2)")
        session.wait(lambda: readiness.rest(session))
        found = survey(self._model, packet)
        if not self._changer:
            yield from self._compare(found)
        objection = readiness.sound_frames(packet) or readiness.good_pose(packet, self._model)
        yield _fit("start pose", objection, "clear of singularities and joint limits")

        session.tell("Hands off the arm: weighing the force offset.")
        in_tool_frame = (found.frame_type or self._known.frame_type) == "tool"
        forces, end = [], session.t + _WEIGHING
        while session.t < end:
            forces.append(self._force(in_tool_frame))
            session.step()
        offset, noise = np.mean(forces, axis=0), np.std(forces, axis=0).max()
        size = f"{np.linalg.norm(offset):.1f} N, noise {noise:.2f} N"
        yield _fit("force offset", readiness.plausible_force(offset, self._known), size)

        if found.frame_type is None:
            yield Finding("wrench sign", False, "not tested", "Cure the Jacobian first")
        else:
            yield self._push_test(found, offset)
        yield self._timing()
        if self._changer:
            yield from self._compare_after_change(self._changer)

    def _compare_after_change(self, handshake: Handshake) -> Iterator[Finding]:
        session = self._session
        session.tell(
            f"{handshake.program} selects its tool only as it starts. Starting it for a moment in "
            "position control, in which the arm stays where it is."
        )
        try:
            select_tool(session, handshake)
            session.wait(lambda: readiness.rest(session))
        except RobotError as error:
            yield Finding("pose", False, "not tested", str(error))
            return
        found = survey(self._model, session.link.packet)
        if self.facts and found.frame_type:
            self.facts = self.facts.model_copy(update={"frame_type": found.frame_type})
        yield from self._compare(found)

    def _compare(self, found: Survey) -> Iterator[Finding]:
        misfit = readiness.misfit(found, _POSE_TOLERANCE)
        yield Finding(
            "pose",
            misfit is None,
            f"{1000 * found.pose_error:.2f} mm from the model, "
            f"turned {math.degrees(found.turn):.1f}° from the flange",
            misfit or "",
        )
        yield Finding(
            "Jacobian",
            found.frame_type is not None,
            f"{found.jacobian_error:.4f} from the model's at most",
            "It fits in neither frame. Commit the same tool and the null base in $stiffness",
        )
        if found.frame_type:
            yield Finding("frame type", True, found.frame_type)
        words = {True: "includes the rotors", False: "leaves out the rotors", None: "does not fit"}
        cure = "Check the tool's load data. Until then `run` uses the model's"
        usable = found.mass_has_rotors is not None
        yield Finding("mass matrix", usable, words[found.mass_has_rotors], cure)

    def _push_test(self, found: Survey, offset: Array) -> Finding:
        session = self._session
        session.tell("Now press the flange straight DOWN, with about 15 N, for a second.")
        push: deque[Array] = deque(maxlen=max(round(_PUSHING / session.period), 2))

        def missing() -> str | None:
            force = self._force(found.frame_type == "tool") - offset
            if math.hypot(*force) > _PUSH:
                push.append(force)
            else:
                push.clear()
            return None if len(push) == push.maxlen else f"a push of over {_PUSH:g} N"

        try:
            session.wait(missing)
        except RobotError as error:
            cure = "Switch the drives on, so that the brakes do not take the load, and press harder"
            return Finding("wrench sign", False, str(error), cure)
        session.tell("Let go.")
        force = np.mean(push, axis=0)
        if not abs(force[2]) > _VERTICAL * np.linalg.norm(force):
            cure = "Press towards the base plane. If you did, check the base and FRAMETYPE"
            return Finding(
                "wrench sign", False, f"the push read {show(force)} N, not along z", cure
            )
        side = "robot" if force[2] > 0 else "person"
        self.facts = self._known.model_copy(
            update={
                "wrench_by": side,
                "frame_type": found.frame_type,
                "mass_has_rotors": found.mass_has_rotors,
            }
        )
        return Finding("wrench sign", True, f"exerted by the {side} (z read {force[2]:+.1f} N)")

    def _timing(self) -> Finding:
        session, link = self._session, self._session.link
        session.linger(_QUALITY_PACKETS * session.period, lambda: link.status.quality == PERFECT)
        found = (
            f"quality {QUALITIES[link.status.quality]}, {cabinet_statistics(session)}; "
            f"our answers take: {link.answer_times}"
        )
        return Finding("link", link.status.quality == PERFECT, found, _TIMING_CURE)

    def _force(self, in_tool_frame: bool) -> Array:
        """In the base frame, with the cabinet's sign."""
        packet = self._session.link.packet
        force = packet.wrench[:3].astype(float)
        return packet.frame[:, :3] @ force if in_tool_frame else force


def _fit(name: str, objection: str | None, found: str) -> Finding:
    missing, _, cure = (objection or "").rpartition(". ")
    return Finding(name, not objection, f"needs {missing}" if objection else found, cure)
