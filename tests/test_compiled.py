import shutil
import subprocess
import sys
from pathlib import Path

import zcbf_sim

HEAD = "from zcbf_sim.compiled import compiled\n"


def test_editing_a_callee_renews_its_cached_caller(tmp_path):
    package = tmp_path / "zcbf_sim"
    package.mkdir()
    (package / "__init__.py").touch()
    shutil.copy(Path(zcbf_sim.__file__).with_name("compiled.py"), package)
    caller = "from zcbf_sim.gain import gain\n@compiled\ndef twice(): return 2 * gain()\n"
    (package / "caller.py").write_text(HEAD + caller)
    code = "from zcbf_sim.caller import twice; print(twice(), sum(twice.stats.cache_hits.values()))"

    def result(gain):
        (package / "gain.py").write_text(f"{HEAD}@compiled\ndef gain(): return {gain}\n")
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [result(1), result(1), result(5)] == [["2", "0"], ["2", "1"], ["10", "0"]]
