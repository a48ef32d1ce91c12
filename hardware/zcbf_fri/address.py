"""HOST:PORT, as the command line spells it."""

import socket

from zcbf_sim.errors import InputError

Address = tuple[str, int]
LOOPBACK = "127.0.0.1"


def resolve(host: str, option: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError, ValueError, TypeError):
        raise InputError(f"{option} {host}: unknown host. Give an IPv4 address.") from None


def parse_address(text: str, option: str) -> Address:
    host, _, port = text.strip().rpartition(":")
    if not (host and port.isdecimal() and len(port) <= 5 and int(port) < 1 << 16):
        raise InputError(f"{option} {text}: write HOST:PORT, as in {LOOPBACK}:49938.")
    return resolve(host, option), int(port)


def spell(address: Address) -> str:
    return f"{address[0]}:{address[1]}"


def bound_socket(address: Address) -> socket.socket:
    """A UDP socket that nobody else shares."""
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind(address)
    except OSError as error:
        udp.close()
        raise InputError(
            f"cannot listen on {spell(address)}: {error.strerror}. "
            "Give an address of this PC, and a port that no other program has."
        ) from None
    return udp
