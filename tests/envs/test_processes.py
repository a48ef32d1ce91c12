"""Forks, threads and other renderers. Each case has a new Python, since a failure is a hang."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import os, sys, threading
import mujoco, numpy as np
from gymnasium.wrappers import AddRenderObservation
from tests.envs.rollouts import make, make_vec, same, wander
from zcbf_sim.display.gl import NoOpenGLError

def in_child(check):  # which ends as a program does, with its exit handlers
    if not (child := os.fork()):
        sys.exit(0 if check() else 1)
    assert os.waitpid(child, 0)[1] == 0

envs = make_vec(4, num_threads=2)
envs.reset(seed=0)
expected = wander(envs, 3)
envs.reset(seed=0)
in_child(lambda: same(wander(envs, 3), expected) and envs.close() is None)
print("stepped")

env = make(render_mode="rgb_array")
env.reset(seed=0)
try:
    picture = env.render()
except NoOpenGLError:
    sys.exit(77)
assert picture.std() > 10

pictures = []
thread = threading.Thread(target=lambda: pictures.append(env.render()))
thread.start(), thread.join()
assert same(pictures, [picture]) and same(env.render(), picture)

from mujoco.egl import GLContext
from mujoco.rendering.classic import gl_context
gl_context.GLContext = GLContext  # as MUJOCO_GL=egl does
with mujoco.Renderer(env.unwrapped.model, 48, 64) as own:
    own.update_scene(env.unwrapped.data)
    theirs = own.render()
    assert same(env.render(), picture) and same(own.render(), theirs) and theirs.std() > 10
assert same(env.render(), picture)

in_child(lambda: same(env.render(), picture))
workers = make_vec(1, "async", render_mode="rgb_array", wrappers=[AddRenderObservation])
assert same(workers.reset(seed=0)[0][0], picture) and same(workers.render()[0], picture)
workers.close()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and EGL")
def test_stepping_and_rendering_in_forks_threads_and_beside_another_renderer():
    pipe, root = subprocess.PIPE, Path(__file__).parents[2]
    with subprocess.Popen(
        [sys.executable, "-u", "-c", SCRIPT],
        cwd=root,
        stdout=pipe,
        stderr=pipe,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            out, errors = process.communicate(timeout=300)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert "stepped" in out, errors
    if process.returncode == 77:
        pytest.skip("OpenGL does not work here")
    assert process.returncode == 0 and "Traceback" not in errors, errors
