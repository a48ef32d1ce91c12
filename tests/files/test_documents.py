import errno
import json
import tracemalloc

import pytest

from zcbf_sim.barriers.file import load_barriers
from zcbf_sim.errors import InputError
from zcbf_sim.files.documents import SIZE_LIMIT, Section, read_json, read_toml, validate
from zcbf_sim.files.folders import staged
from zcbf_sim.files.text import check_writable, write_text

WALL = {"kind": "plane", "normal": [0, -2, 0], "offset": 0.2}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def barrier_file(*entries, **keys):
    return json.dumps({"format": 1, "barriers": entries} | keys, indent=2)


@pytest.mark.filterwarnings("ignore:.*code page")
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_documents_load_as_windows_editors_save_them(tmp_path, encoding, newline):
    file = tmp_path / "document"
    file.write_text('# Größe\nname = "Tür"\n[robot]\nk = 500\n', encoding, newline=newline)
    assert read_toml(file) == {"name": "Tür", "robot": {"k": 500}}
    file.write_text('{\n"name": "Tür"\n}\n', encoding, newline=newline)
    assert read_json(file) == {"name": "Tür"}
    file.write_text(barrier_file(WALL), encoding, newline=newline)
    (wall,) = load_barriers(file)
    assert (wall.normal.tolist(), wall.offset) == ([0, -1, 0], 0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON.*empty"),
        ("// walls\n{}", "Remove the comments"),
        ("```json\n{}\n```", "Remove the ```"),
        ('{"barriers": [],\n}', "not valid JSON.*line [12].*Remove the comma"),
        ("[" * 100_000, "not valid JSON"),
        ('{"barriers": [], "barriers": []}', "'barriers' stands twice"),
        ("[]", "expected keys and values"),
        ("{}", "barriers: missing"),
        ("\0\1\2 binary", "not a text file"),
        (barrier_file(format=2), "newer.*Upgrade"),
        (barrier_file(format="1"), "no format number"),
        (barrier_file(format=1.5), "no format number"),
        (barrier_file(format=2.0), "newer"),
        ('{"barriers": ' + "[" * 500 + "]" * 500 + "}", "nested too deeply"),
        (barrier_file(WALL | {"kind": "plain"}), "barriers.0: .*did you mean 'plane'"),
        (barrier_file(WALL, WALL | {"ofset": 1}), "barriers.1.ofset: .*did you mean 'offset'"),
        (barrier_file(WALL | {"offset": "0,1"}), "barriers.0.offset: .*number"),
        (barrier_file(WALL | {"offset": True}), "barriers.0.offset: .*number"),
        (barrier_file(WALL | {"offset": float("nan")}), "barriers.0.offset: .*finite"),
        (barrier_file(WALL | {"offset": 10**400}), "barriers.0.offset: "),
        (barrier_file(WALL | {"normal": [0, 0, 0]}), "barriers.0: normal must not be zero"),
        (barrier_file({"kind": "sphere", "center": [0, 0, 0], "radius": -1}), "radius must be"),
        (barrier_file(None), "barriers.0: should be a table"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_barrier_file_is_named_with_its_fault(tmp_path, text, message):
    file = tmp_path / "walls.json"
    file.write_text(text)
    with pytest.raises(InputError, match=f"walls.json: .*{message}"):
        load_barriers(file)


@pytest.mark.parametrize(
    "text",
    ["a = 1\na = 2\n", "a = 0,5\n", 'a = "C:\\Users"', "a = " + "[" * 5000, "a = " + "9" * 5000],
    ids=lambda text: text[:12],
)
def test_bad_toml_is_an_input_error(tmp_path, text):
    file = tmp_path / "scenario.toml"
    file.write_text(text)
    with pytest.raises(InputError, match=r"scenario\.toml: not valid TOML"):
        read_toml(file)


def test_what_is_no_document_is_refused_unread(tmp_path):
    with (tmp_path / "large").open("wb") as stream:
        stream.truncate(SIZE_LIMIT + 1)
    for name, message in [("large", "size limit"), (".", "not a file"), ("gone", "Check the path")]:
        with pytest.raises(InputError, match=message):
            read_json(tmp_path / name)


def test_checking_a_target_creates_nothing_and_writing_leaves_no_draft(tmp_path):
    target = tmp_path / "new" / "file"
    check_writable(target)
    assert not list(tmp_path.iterdir())
    write_text(target, "text")
    assert list(target.parent.iterdir()) == [target]
    with pytest.raises(InputError, match="cannot write"):
        check_writable(target / "below a file")


@pytest.mark.parametrize(
    ("text", "cure"), [('a = "C:\\Users\\me"', "paths with /"), ("a = “b”", "not curly")]
)
def test_windows_paths_and_curly_quotes_get_their_cure(tmp_path, text, cure):
    file = tmp_path / "scenario.toml"
    file.write_text(text, "utf-8")
    with pytest.raises(InputError, match=cure):
        read_toml(file)


def test_a_guessed_code_page_is_said(tmp_path, recwarn):
    file = tmp_path / "scenario.toml"
    file.write_text('seed = 1\ndescription = "Стена"\n', "utf-8")
    assert read_toml(file)["description"] == "Стена" and not recwarn
    file.write_text('seed = 1\ndescription = "Стена"\n', "cp1251")
    with pytest.warns(UserWarning, match="Windows-1252.*'Ñòåíà' on line 2.*as UTF-8"):
        read_toml(file)


def test_whole_numbers_may_have_a_point(tmp_path):
    class Counts(Section):
        seed: int
        passes: int | None

    (tmp_path / "walls.json").write_text(barrier_file(WALL, format=1.0))
    assert len(load_barriers(tmp_path / "walls.json")) == 1
    assert repr(validate(Counts, {"seed": 3.0, "passes": 2.0}, "")) == "Counts(seed=3, passes=2)"
    with pytest.raises(InputError, match=r"seed: .*integer"):
        validate(Counts, {"seed": 3.5, "passes": 2}, "")


def test_no_break_spaces_count_as_spaces_except_in_strings(tmp_path):
    file = tmp_path / "document"
    file.write_text("_a_=_'b_c'_# it's\n[_d_]\ne\u202f= [1,_2]\u200b".replace("_", "\xa0"), "utf-8")
    assert read_toml(file) == {"a": "b\xa0c", "d": {"e": [1, 2]}}
    file.write_text('{_"a"_:_"#b_c"}'.replace("_", "\xa0"), "utf-8")
    assert read_json(file) == {"a": "#b\xa0c"}


@pytest.mark.parametrize(
    "text",
    [
        "a." * 1200 + "a = 1",
        "a." * 20_000 + "a = 1",
        "[" + "a . " * 20_000 + "a]",
        "[[" + "'a'." * 20_000 + "a]]",
        'b = """ " """\nc = {' + '"a#".' * 20_000 + "a = 1}",
        "a\xa0." * 20_000 + "a = 1",
        "a = " + "{a.a.a.a.a.a = " * 200 + "1" + "}" * 200,
        "a" * 40_000 + " = 1",
    ],
    ids=lambda text: text[:12],
)
def test_an_endless_key_is_refused_at_once(tmp_path, text):
    (tmp_path / "scenario.toml").write_text(text, "utf-8")
    tracemalloc.start()
    with pytest.raises(InputError, match="limit") as error:
        read_toml(tmp_path / "scenario.toml")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6 and len(str(error.value)) < 300


def test_dots_in_strings_and_comments_are_no_keys(tmp_path):
    dots = "a." * 100
    text = f"# {dots}\na = '{dots}'\nb = \"\"\"\n{dots}\"\"\"\nc = '''\n{dots}'''\nd = {[0.5] * 99}"
    (tmp_path / "scenario.toml").write_text(text)
    assert read_toml(tmp_path / "scenario.toml") == {**dict.fromkeys("abc", dots), "d": [0.5] * 99}


@pytest.mark.parametrize(
    "error", [OSError("7500 requested and 1065 written"), OSError(errno.ENOSPC, "No space")]
)
def test_a_full_disk_is_called_so(tmp_path, zcbf, monkeypatch, error):
    def fail(*_):
        raise error

    with pytest.raises(InputError, match=r"out: .*disk is full"), staged(tmp_path / "out"):
        fail()
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr("zcbf_sim.cli.main.app", fail)
    status, output = zcbf()
    assert status == 2 and "disk is full" in output
