"""The manual's snippets run, its commands are real, and its links lead somewhere."""

import ast
import json
import re
import runpy
import shlex
from importlib import import_module
from pathlib import Path

import pytest
import typer.main
from pydantic import BaseModel

import zcbf_fri.cli
import zcbf_sim as zs
import zcbf_sim.cli.main
from zcbf_sim.scenarios import schema
from zcbf_sim.scenarios.summary import summarise
from zcbf_sim.simulation import script

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
APPS = {"zcbf": zcbf_sim.cli.main.app, "zcbf-fri": zcbf_fri.cli.app}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_models(page):
    """Each XML block, as the file that its opening comment names."""
    for block in blocks(page, "xml"):
        Path(block.split()[1]).write_text(block, "utf-8")


@pages_with("python")
def test_python_snippets_run(page):
    write_models(page)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "snippet"})


def private_names(code):
    """What a script takes from the project that is in no package's `__all__`."""
    nodes, packages, used = list(ast.walk(ast.parse(code))), {}, []
    for node in nodes:
        if isinstance(node, ast.Import):
            packages |= {alias.asname or alias.name: alias.name for alias in node.names}
            used += [alias.name for alias in node.names if "." in alias.name]
        elif isinstance(node, ast.ImportFrom):
            used += [f"{node.module}.{alias.name}" for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in packages:
            used.append(f"{packages[node.value.id]}.{node.attr}")
    ours = [name.split(".", 1) for name in used if name.startswith("zcbf_")]
    return [name for package, name in ours if name not in import_module(package).__all__]


def test_examples_and_snippets_use_public_names_only():
    scripts = {path.name: path.read_text("utf-8") for path in (ROOT / "examples").glob("*.py")}
    scripts |= {page.name: "\n".join(blocks(page, "python")) for page in PAGES}
    del scripts["extending.md"]  # its code goes into the package
    assert {name: found for name, code in scripts.items() if (found := private_names(code))} == {}
    slips = "import zcbf_sim as zs, zcbf_fri.link; from zcbf_sim.errors import choices; zs.runs"
    assert private_names(slips) == ["link", "errors.choices", "runs"]


@pages_with("toml")
def test_scenario_snippets_pass(page):
    write_models(page)
    for block in blocks(page, "toml"):
        Path("snippet.toml").write_text(block, "utf-8")
        scenario = zs.load_scenario("snippet.toml")
        assert summarise(zs.simulate(scenario), scenario)["failures"] == []


def test_the_own_cells_carton_falls_as_its_page_says():
    write_models(page := ROOT / "docs" / "own-cell.md")
    Path("bench.toml").write_text(blocks(page, "toml")[0], "utf-8")
    goal = json.loads(re.search(r"goals.1=(.*)'", page.read_text("utf-8"))[1])
    run = zs.simulate(zs.load_scenario("bench.toml", {"goals.1": goal}))
    assert "carton" in [event.reason for event in run.events] and run.things[-1, 3] < 0.05


def test_the_own_cells_carton_is_gone_round_as_its_page_says():
    write_models(page := ROOT / "docs" / "own-cell.md")
    Path("bench.toml").write_text(blocks(page, "toml")[0], "utf-8")
    (command,) = [block for block in blocks(page, "sh") if "keep_clear" in block]
    pairs = [word.split("=") for word in shlex.split(command) if "=" in word]
    with pytest.warns(UserWarning, match="carton"):
        scenario = zs.load_scenario("bench.toml", {key: json.loads(value) for key, value in pairs})
        run = zs.simulate(scenario)
    assert summarise(run, scenario)["failures"] == [] and run.count("planned")


@pages_with("json")
def test_file_snippets_load(page):
    for block in blocks(page, "json"):
        Path("snippet.json").write_text(block, "utf-8")
        document = json.loads(block)
        assert document["format"] == 1
        for key, load in {"barriers": zs.load_barriers, "priors": zs.load_motion}.items():
            assert key not in document or load("snippet.json")


@pages_with("sh")
def test_commands_take_their_options(page):
    for line in "\n".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line.rstrip(" &"), comments=True)
        if words and Path(words[0]).name in APPS:
            command = typer.main.get_command(APPS[Path(words[0]).name]).commands[words[1]]
            assert command.make_context(words[1], words[2:]).args == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link


def test_every_scenario_key_is_documented():
    text = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    names = [*vars(schema).values(), *vars(script).values()]
    sections = [cls for cls in names if isinstance(cls, type) and issubclass(cls, BaseModel)]
    keys = {key for section in sections for key in section.model_fields}
    assert [key for key in keys if not re.search(rf"(`\[?|{{ ){key}\b", text)] == []


def test_the_readme_is_short():
    assert len(PAGES[0].read_text("utf-8").splitlines()) < 100


def test_the_teaching_example_gets_three_good_walls(capsys):
    runpy.run_path(str(ROOT / "examples" / "teach_a_wall.py"), run_name="__main__")
    tilts = re.findall(r"is ([\d.]+)°", capsys.readouterr().out)
    assert len(tilts) == 3 and max(map(float, tilts)) < 5
