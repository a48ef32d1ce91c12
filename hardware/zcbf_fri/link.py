"""The UDP socket: one cabinet, each of its packets once, in order."""

import struct
import time

from zcbf_fri.address import LOOPBACK, Address, bound_socket, resolve
from zcbf_fri.packets import (
    COMMAND,
    COUNTERS,
    MEASUREMENT_SIZE,
    PORT,
    Answer,
    Measurement,
    Status,
    read_status,
)
from zcbf_fri.timing import Durations

_POLL = 0.05  # s
_LEAP = 5.0  # s that the counter may run ahead of this PC's clock between two packets
_RESTART = 20  # stale packets in sequence, with no good one between
_COUNTERS = struct.Struct("<HH")


class Link:
    """Talks to the cabinet at host `cabinet`, or else to the first valid sender.

    Attributes:
        packet, status: the newest accepted measurement.
        reply: what `answer` sends. Only the thread that calls `receive` may touch it.
        ticks: periods since the first packet, by the counter. `gap` of them since the last one.
        counts: packets answered, lost on the way, and ignored for each reason.
        answer_times: from taking a packet off the socket to handing its answer to it.
    """

    def __init__(self, listen: Address = (LOOPBACK, PORT), cabinet: str | None = None) -> None:
        self.host = resolve(cabinet, "--cabinet") if cabinet else None
        self.packet, self.status, self.reply = Measurement(), Status(), Answer()
        self.peer: Address | None = None
        self.ticks, self.gap, self.owed = 0, 1, False
        kinds = ("answered", "lost", "foreign", "short", "malformed", "stale", "repeated", "unsent")
        self.counts = dict.fromkeys(kinds, 0)
        self.answer_times = Durations()
        self.heard_at = time.perf_counter()
        self._behind = (0, 0)  # the last stale counter, and how many came in a row up to it
        self._socket = bound_socket(listen)
        self._socket.settimeout(_POLL)
        self.address: Address = self._socket.getsockname()

    def receive(self) -> bool:
        """Take one datagram, waiting briefly. True if it is the cabinet's next, to be answered."""
        try:
            data, sender = self._socket.recvfrom(2048)
        except OSError:  # a time-out; some systems also report an unreachable peer here
            return False
        now, status = time.perf_counter(), read_status(data)
        if (sender != self.peer) if self.peer else (self.host not in (None, sender[0])):
            return self._ignore("foreign")
        if status is None:
            return self._ignore("short" if len(data) < MEASUREMENT_SIZE else "malformed")
        gap = (status.counter - self.status.counter) % COUNTERS if self.peer else 1
        if gap != 1:
            if gap == 0:
                return self._ignore("repeated")
            # Far ahead is from before the last wrap. Following it would make all others stale.
            if gap >= COUNTERS // 2 or gap * status.period > now - self.heard_at + _LEAP:
                if not self._has_restarted(status):
                    return self._ignore("stale")
                gap = 1
            self.counts["lost"] += gap - 1
        self._behind = (0, 0)
        self.packet.wire[:] = data
        self.peer, self.host, self.status, self.heard_at = sender, sender[0], status, now
        self.ticks, self.gap, self.owed = self.ticks + gap, gap, True
        return True

    def answer(self) -> None:
        """Send `reply`, unless the newest packet has had its answer."""
        if not (self.owed and self.peer):
            return
        self.owed = False
        sent = self.counts["answered"] + 1
        _COUNTERS.pack_into(self.reply.wire, 0, sent % COUNTERS, self.status.counter)
        # Taken first: on loopback the send may run the cabinet's process before it returns.
        taken = time.perf_counter() - self.heard_at
        try:
            self._socket.sendto(self.reply.wire, self.peer)
        except OSError:  # to the cabinet this is a lost answer
            self.counts["unsent"] += 1
            return
        self.answer_times.add(taken)
        self.counts["answered"] = sent

    def describe_counts(self) -> str:
        return ", ".join(f"{count} {kind}" for kind, count in self.counts.items() if count)

    def close(self) -> None:
        self._socket.close()

    def _has_restarted(self, status: Status) -> bool:
        """Whether the counter has begun anew, as with the KRL program. Never in command mode."""
        counter, run = self._behind
        run = run + 1 if status.counter == (counter + 1) % COUNTERS else 1
        self._behind = (status.counter, run)
        return run >= _RESTART and COMMAND not in (status.mode, self.status.mode)

    def _ignore(self, reason: str) -> bool:
        self.counts[reason] += 1
        return False
