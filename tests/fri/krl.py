"""Runs the little of KRL that zcbf.src uses, against the emulated cabinet. It is no compiler."""

import re
from pathlib import Path

from zcbf_fri.emulator.cabinet import Springs

FOLDER = Path(__file__).parents[2] / "hardware" / "krl"
_WORDS = {
    r"\$FRI_FRM_INT\[(\d+)\]": r"cabinet.answer.krl_integers[\1 - 1]",
    r"\$FRI_TO_INT\[(\d+)\]": r"cabinet.packet.krl_integers[\1 - 1]",
    r"\$FriState": "cabinet.packet.mode",
    r"\$FriQuality": "cabinet.packet.quality",
    r"\$FLAG\[1\]": "panel['flag']",
    r"\$stiffness\.commit = TRUE": "commit()",
    r"\$stiffness\.(\w+) = \{(.*)\}": r"stiffness['\1'] = aggregate('\2')",
    r"\$stiffness\.strategy": "stiffness['strategy']",
    r"^(BAS|PTP|\$ADVANCE|\$stiffness|result = fri(Open|Close)).*": r"calls.append('\g<0>')",
    r"result = friStart\(1.0\)": "cabinet.start()",
    r"result = friStop\(\)": "cabinet.stop()",
    r"^WAIT FOR (.*)": r"while not \1: yield",
    r"^WAIT SEC (.*)": r"yield from [None] * round(\1 / cabinet.settings.period)",
    r"^IF (.*) THEN": r"if \1:",
    "^LOOP": "while (yield) is None:",
    "^EXIT": "break",
    **{"#MON": "1", "#CMD": "2", "#PERFECT": "3", "<>": "!=", "FALSE": "False"},
    **{" AND ": " and ", " OR ": " or "},
}


def statements(name):
    lines = (line.partition(";")[0].strip() for line in (FOLDER / name).read_text().splitlines())
    return [line for line in lines if line and not line.startswith("&")]


def run_krl(cabinet, panel, calls):
    """A program for the emulator. `calls` gets the statements that the emulator has no part for."""
    stiffness, code, depth = {}, ["def program():"], 1

    def aggregate(text):
        return {key: float(value) for key, value in map(str.split, text.split(","))}

    def commit():
        axes = [
            stiffness["axisstiffness"][name] for name in ["A1", "A2", "E1", "A3", "A4", "A5", "A6"]
        ]
        (damping,) = set(stiffness["axisdamping"].values())
        cartesian = stiffness["cpstiffness"]["X"], stiffness["cpstiffness"]["A"]
        cabinet.commit(stiffness["strategy"] // 10, Springs(cartesian, tuple(axes), damping))

    for line in statements("zcbf.src")[1:-1]:
        if line in ("ENDIF", "ENDLOOP"):
            depth -= 1
            continue
        for word, python in _WORDS.items():
            line = re.sub(word, python, line)
        code.append("    " * depth + line)
        depth += line.endswith(":")
    exec("\n".join([*code, "    while True: yield"]), names := locals())
    return names["program"]()
