"""A policy in a process of its own, where it cannot delay a tick or hold Python's lock."""

import multiprocessing
import os
import signal
import socket
from contextlib import suppress

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.errors import RobotError
from zcbf_sim.policies.network import Network, Policy, in_a_line

_ACTION, _FAILURE = b"A", b"F"  # how an answer begins
_LONGEST_ANSWER = 2048  # bytes
_LONGEST_START = 120.0  # s
_ENDED = "its process has ended"


class PolicyProcess:
    """An Actor that never waits. Make it early, then `prepare`, and always `close`."""

    def __init__(self, policy: Policy) -> None:
        self._socket, theirs = socket.socketpair()
        context = multiprocessing.get_context("spawn")
        self._process = context.Process(target=_serve, args=[policy, theirs], daemon=True)
        self._process.start()
        theirs.close()

    def prepare(self) -> None:
        """Wait until the policy has run once, which takes longest."""
        self._socket.settimeout(_LONGEST_START)
        with suppress(OSError):
            if self._socket.recv(1):
                return self._socket.setblocking(False)
        raise RobotError("the policy's process did not start, so the arm has not moved")

    def ask(self, observation: Array) -> None:
        with suppress(OSError):  # `answer` tells of it
            self._socket.send(observation.data)

    def answer(self) -> Array | None:
        try:
            message = self._socket.recv(_LONGEST_ANSWER)
        except BlockingIOError:
            return None
        except OSError:
            raise RobotError(_ENDED) from None
        if not message.startswith(_ACTION):
            raise RobotError(message[1:].decode(errors="replace") or _ENDED)
        return np.frombuffer(message, np.float64, 3, 1)

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._socket.close()


def _serve(policy: Policy, link: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver ends it
    with suppress(AttributeError, OSError):  # so that waking it never takes the driver's core
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    network, length = Network(policy.path), 4 * policy.size
    _answer(network, bytes(length))
    with suppress(OSError):  # the driver has gone
        link.sendall(_ACTION)
        while len(question := link.recv(length, socket.MSG_WAITALL)) == length:
            link.sendall(_answer(network, question))


def _answer(network: Network, question: bytes) -> bytes:
    try:
        network.ask(np.frombuffer(question, np.float32))
        return _ACTION + network.answer().tobytes()
    except Exception as error:
        return _FAILURE + in_a_line(error).encode()
