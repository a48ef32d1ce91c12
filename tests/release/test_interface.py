"""All that a release offered is still there. Additions are allowed."""

import json
from importlib import import_module

import pytest

import zcbf_sim as zs
from tests.release import survey


def pinned(release, name):
    return json.loads((release / name).read_text("utf-8"))


def takes_the_same_calls(old, new):
    """Whether each call that fits the signature `old` means the same to `new`."""
    if new is None:
        return False
    places = {argument[0]: place for place, argument in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if name not in places:
            return False
        _, new_kind, *new_default = new[places[name]]
        moved = places[name] != place and kind != "KEYWORD_ONLY" and not kind.startswith("VAR")
        if moved or new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            return False
        if default and default != new_default:
            return False
    added = [argument for argument in new if argument[0] not in {known[0] for known in old}]
    return all(default or kind.startswith("VAR") for _, kind, *default in added)


def broken(old, new):
    def kept(key):
        if key.endswith("must implement"):
            return set(new[key]) <= set(old[key])
        if isinstance(old[key], list):
            return takes_the_same_calls(old[key], new[key])
        return old[key] is None or old[key] == new[key]

    return {key: (old[key], new.get(key, "gone")) for key in old if key not in new or not kept(key)}


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=2, e: 0, False),
        (lambda a, b=1: 0, False),
    ],
)
def test_what_counts_as_the_same_calls(new, fits):
    old = survey.signature(lambda a, b=1, *, c=2: 0)
    assert takes_the_same_calls(old, survey.signature(new)) == fits


def test_names_members_and_arguments(release):
    names = (release / "names.txt").read_text("utf-8").split()
    assert broken(pinned(release, "python.json"), survey.python_interface(names, release)) == {}
    for package, _, name in (name.rpartition(".") for name in names):
        assert package not in survey.PACKAGES or name in import_module(package).__all__


def test_commands_and_flags(release):
    assert broken(pinned(release, "commands.json"), survey.command_interface()) == {}


def test_environments(release):
    assert broken(pinned(release, "environments.json"), survey.environment_interface()) == {}


def test_scenario_keys_and_defaults(release):
    def flat(tables):
        return {f"{name}.{key}": repr(tables[name][key]) for name in tables for key in tables[name]}

    today = survey.scenario_keys(zs.load_scenario("every-key.toml"))
    assert broken(flat(pinned(release, "scenario-keys.json")), flat(today)) == {}
