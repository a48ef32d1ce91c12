"""The KUKA LWR 4+ over FRI. The names here are the public interface."""

from typing import TYPE_CHECKING, Any

from zcbf_sim.lazy import import_name

if TYPE_CHECKING:
    from zcbf_fri.backend import LIMITS as LIMITS
    from zcbf_fri.backend import FriBackend as FriBackend
    from zcbf_fri.facts import load_facts as load_facts
    from zcbf_fri.link import Link as Link
    from zcbf_fri.model import ArmModel as ArmModel
    from zcbf_fri.session import Patience as Patience
    from zcbf_fri.session import Session as Session
    from zcbf_fri.timing import without_pauses as without_pauses
    from zcbf_fri.warm_up import precompile as precompile

# Imported on first use, so that `zcbf-fri --help` loads neither numba nor MuJoCo.
_HOMES = {
    "ArmModel": "model",
    "FriBackend": "backend",
    "LIMITS": "backend",
    "Link": "link",
    "Patience": "session",
    "Session": "session",
    "load_facts": "facts",
    "precompile": "warm_up",
    "without_pauses": "timing",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    return import_name(globals(), _HOMES, name)


def __dir__() -> list[str]:
    return __all__
