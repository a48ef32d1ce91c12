"""Pin the installed code as a release: python tests/release/pin.py VERSION"""

import json
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import survey

import zcbf_sim as zs
from zcbf_fri.facts import Facts, save_facts
from zcbf_sim.sweep.grid import Grid

HERE, SOURCE = Path(__file__).resolve().parent, Path(zs.__file__).parents[1]


def zcbf(*arguments):
    main = "from zcbf_sim.cli.main import main; main()"
    subprocess.run([sys.executable, "-c", main, *arguments], check=True)


def write_table(name, table):
    """JSON with a line for each key."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()]
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def write_files():
    for name in ("short.toml", "every-key.toml"):
        shutil.copy(HERE / name, name)
    t = np.linspace(0, 3, 60)
    demos = [np.column_stack([t, size * np.exp(-t), size * np.exp(-3 * t)]) for size in (0.2, 0.3)]
    zs.save_motion(zs.fit_motion(demos, components=2), "motion.json")
    zcbf("run", "short.toml", "--no-video", "--out", "run")
    zcbf("review", *survey.REVIEW, "--accept")
    zcbf("sweep", *survey.SWEEP, "--jobs", "1")
    results = Path("sweep/results.csv")  # cut to what Ctrl-C leaves after two runs of four
    results.write_bytes(b"".join(results.read_bytes().splitlines(keepends=True)[:3]))
    for unread in ("run/plot.png", "sweep/plot.png", "videos/index.html"):
        Path(unread).unlink()
    scenario = zs.load_scenario("every-key.toml")
    zs.save_barriers(scenario.barriers, "barriers.json")
    facts = Facts(wrench_by="person", frame_type="base", mass_has_rotors=True, max_force_offset=9.0)
    save_facts(facts, "fri-facts.json")
    write_table("scenario-keys.json", survey.scenario_keys(scenario))
    stamp = {"every-key stamp": Grid("every-key.toml", {}, 1).stamp()}
    write_table("readings.json", survey.readings(Path()) | stamp)


def copy_scripts():
    shutil.copytree(SOURCE / "examples", "examples", ignore=shutil.ignore_patterns("__pycache__"))
    Path("snippets").mkdir()
    for page in [SOURCE / "README.md", *SOURCE.glob("docs/*.md")]:
        for language, suffix in {"python": "py", "toml": "toml", "json": "json"}.items():
            if blocks := re.findall(
                rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
            ):
                # A page's Python is one program; each of its files stands alone.
                for k, text in enumerate(["\n".join(blocks)] if suffix == "py" else blocks):
                    Path("snippets", f"{page.stem}-{k}.{suffix}").write_text(text, "utf-8")


def list_interface():
    names = sorted({*survey.public_names(), *survey.imported_names(Path().glob("*/*.py"))})
    Path("names.txt").write_text("\n".join(names) + "\n", "utf-8")
    write_table("python.json", survey.python_interface(names, Path()))
    write_table("commands.json", survey.command_interface())
    write_table("environments.json", survey.environment_interface())


if __name__ == "__main__":
    (HERE / sys.argv[1]).mkdir()
    with chdir(HERE / sys.argv[1]):
        write_files()
        copy_scripts()
        list_interface()
