"""Drawing for a forked child, in which the threads of the parent's OpenGL driver are gone."""

import os
import pickle
import signal
import subprocess
import sys
import weakref
from contextlib import suppress
from typing import Any

import mujoco
import numpy as np

from zcbf_sim.display.gl_thread import Image, NoOpenGLError, OwnThread


class OtherProcess:
    """A new Python that draws the scenes which it is sent."""

    def __init__(self, model: mujoco.MjModel, width: int, height: int) -> None:
        self.pid, pipe = os.getpid(), subprocess.PIPE
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
        command = [sys.executable, "-P", "-c", code, *sys.path]
        self._process: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe)
        self.close = weakref.finalize(self, _end_process, self._process, self.pid)
        self._ask(model, width, height)

    def render(self, scene: mujoco.MjvScene, width: int, height: int) -> Image:
        parts = {name: [_fields(part) for part in each] for name, each in _parts(scene).items()}
        return self._ask(_fields(scene), parts, width, height)

    def _ask(self, *question: Any) -> Any:
        try:
            pickle.dump(question, self._process.stdin)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except BaseException as error:  # after which answers would not match their questions
            self.close()
            if not isinstance(error, OSError | EOFError | ValueError | pickle.PickleError):
                raise
            raise NoOpenGLError(
                "OpenGL does not survive a fork, and the process that draws in its place has "
                'ended. Start your workers with context="spawn".'
            ) from error
        if isinstance(answer, NoOpenGLError):
            raise answer
        return answer


def _end_process(process: Any, owner: int) -> None:
    if owner == os.getpid():
        process.kill()
        with suppress(OSError), process:  # which closes its pipes, and waits
            pass


def _serve() -> None:
    """The other process. It ends when its input does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # drivers print

    def answer(value: Any) -> None:
        pickle.dump(value, answers)
        answers.flush()

    with suppress(EOFError, BrokenPipeError):
        model, *size = pickle.load(questions)
        try:
            screen = OwnThread(model, *size)
        except NoOpenGLError as error:
            return answer(error)
        answer(None)
        scene = None
        while True:
            fields, parts, width, height = pickle.load(questions)
            scene = scene or mujoco.MjvScene(model, maxgeom=fields["maxgeom"])
            _assign(scene, fields)
            for name, each in _parts(scene).items():
                for part, values in zip(each, parts[name], strict=True):
                    _assign(part, values)
            answer(screen.render(scene, width, height))


def _parts(scene: mujoco.MjvScene) -> dict[str, Any]:
    geoms, lights = scene.geoms[: scene.ngeom], scene.lights[: scene.nlight]
    return {"geoms": geoms, "lights": lights, "camera": scene.camera}


def _fields(struct: Any) -> dict[str, Any]:
    """The numbers and text of one of MuJoCo's structs, which do not pickle."""
    values = {name: getattr(struct, name) for name in dir(struct) if not name.startswith("_")}
    return {k: v for k, v in values.items() if isinstance(v, int | float | str | np.ndarray)}


def _assign(struct: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            getattr(struct, name)[...] = value
        elif getattr(struct, name) != value:
            setattr(struct, name, value)
