"""The emulated cabinet on a UDP socket, behind a network that can be made to fail."""

import math
import random
import select
import socket
import time
from collections.abc import Callable, Sequence

from zcbf_fri.address import Address
from zcbf_fri.emulator.cabinet import Cabinet
from zcbf_fri.emulator.injection import Injection
from zcbf_fri.emulator.programs import PROGRAMS
from zcbf_fri.packets import COMMAND, Answer, Measurement
from zcbf_fri.timing import Durations
from zcbf_sim.errors import InputError, choices

_PUSH = 15.0  # N, straight down
_KNOCK = 0.1  # s between repeats of the first packet, in lock step,
_DRIVER_START = 120.0  # and s for which they go on


class Emulator:
    """Sends `cabinet`'s packets to `driver`, under the KRL program `krl`.

    In real time an answer has one period to come. With `lock_step`, time stands still for up to
    so many seconds until it does, so a run repeats exactly.
    """

    def __init__(
        self,
        cabinet: Cabinet,
        driver: Address,
        *,
        krl: str = "zcbf",
        lock_step: float | None = None,
        injections: Sequence[Injection] = (),
        seed: int = 0,
    ) -> None:
        if krl not in PROGRAMS:
            raise InputError(f"--krl {krl}: {choices(krl, PROGRAMS)}.")
        self.cabinet, self.round_trips = cabinet, Durations()
        self.stopping = False  # set it from any thread to end `serve`
        self._driver, self._lock_step, self._injections = driver, lock_step, injections
        self._program, self._random = PROGRAMS[krl](cabinet), random.Random(seed)
        self._socket, self._stranger = _socket_towards(driver), _socket_towards(driver)
        self._held: list[tuple[bytes, bool]] = []  # and whether the next packet overtakes it
        self._met_at, self._deserted = math.inf, False
        self._due = time.perf_counter()

    def serve(self, seconds: float = math.inf, each: Callable[[], None] = lambda: None) -> None:
        """Run for so many of the cabinet's seconds, calling `each` after every period."""
        self._due = time.perf_counter()
        with self._socket, self._stranger:
            while self.cabinet.t < seconds and not self.stopping:
                self._period()
                each()

    def _period(self) -> None:
        cabinet, faults = self.cabinet, self._draw_faults()
        if "estop" in faults and cabinet.packet.mode == COMMAND:
            cabinet.drop("emergency stop")
        cabinet.switch_power(not faults & {"estop", "power"})
        cabinet.hand_force[2] = -_PUSH * ("push" in faults)
        next(self._program)

        if not self._lock_step or self._deserted or "silence" in faults:
            time.sleep(max(self._due - time.perf_counter(), 0.0))
        sent_at, period = time.perf_counter(), cabinet.settings.period
        self._due = max(self._due, sent_at - period / 4) + period  # late, it does not hurry
        answer_lost = "loss" in faults and self._random.random() < 0.5
        if answer_lost:  # and not the packet
            faults.remove("loss")
        answer = self._await_answer() if self._send(faults) else None
        latency = time.perf_counter() - sent_at
        if answer is not None:
            self.round_trips.add(latency)
            self._met_at = min(self._met_at, cabinet.t)
        cabinet.advance(None if answer_lost else answer, 0.0 if self._lock_step else latency)

    def _draw_faults(self) -> set[str]:
        t, commanded_at = self.cabinet.t, self.cabinet.commanded_at
        return {
            fault.kind
            for fault in self._injections
            if fault.is_active(t, self._met_at if fault.kind == "push" else commanded_at)
            and self._random.random() < fault.rate
        }

    def _send(self, faults: set[str]) -> bool:
        """Send what the network lets through. False if this period's packet is not among it."""
        data, held, self._held = bytes(self.cabinet.packet.wire), self._held, []
        if "silence" in faults:
            return False
        if "garbage" in faults:
            self._send_garbage(data)
        if faults & {"delay", "reorder"}:
            self._held = [(data, "reorder" in faults)]
        copies = 0 if self._held or "loss" in faults else 1 + ("duplicate" in faults)
        before = [old for old, overtaken in held if not overtaken]
        for datagram in before + [data] * copies + [old for old, overtaken in held if overtaken]:
            self._socket.sendto(datagram, self._driver)
        return copies > 0

    def _send_garbage(self, data: bytes) -> None:
        noise = self._random.randbytes(self._random.choice([len(data), 2000]))
        for datagram in (noise, data[: self._random.randrange(len(data))]):
            self._socket.sendto(datagram, self._driver)
        if self._met_at < math.inf:  # a second cabinet, whose arm is elsewhere
            other = Measurement()
            other.wire[:] = data
            other.frame[:, 3] += 0.05
            other.commanded_frame[:, 3] += 0.05
            self._stranger.sendto(other.wire, self._driver)

    def _await_answer(self) -> Answer | None:
        packet, patience = self.cabinet.packet, None if self._deserted else self._lock_step
        knocking = patience and self._met_at == math.inf
        deadline = time.perf_counter() + (_DRIVER_START if knocking else patience or packet.period)
        while not self.stopping:
            left = max(deadline - time.perf_counter(), 0.0)
            if select.select([self._socket], [], [], min(left, _KNOCK))[0]:
                data, sender = self._socket.recvfrom(2048)
                answer = Answer.decode(data) if sender == self._driver else None
                if answer is not None and answer.reflected == packet.counter:
                    self._deserted = False
                    return answer
            elif left <= _KNOCK:
                break
            elif knocking:
                self._socket.sendto(packet.wire, self._driver)
        self._deserted = True  # real time, until the driver is back
        return None


def _socket_towards(driver: Address) -> socket.socket:
    """Bound to the one address of this PC from which the driver is reached."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(driver)
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        udp.bind((probe.getsockname()[0], 0))
    return udp
