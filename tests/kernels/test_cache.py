import shutil
import subprocess
import sys
from pathlib import Path

import lsbayes as lsb

CALLER = """
from lsbayes.kernels.callee import VALUE
from lsbayes.kernels.simd import kernel

@kernel
def run():
    return VALUE
"""
SCRIPT = "from lsbayes.kernels.caller import run; print(run(), sum(run.stats.cache_hits.values()))"


def test_cached_code_is_reused_until_any_file_of_the_kernels_changes(tmp_path):
    copy = shutil.copytree(
        Path(lsb.__file__).parent, tmp_path / "lsbayes", ignore=shutil.ignore_patterns("*cache__")
    )
    (copy / "kernels/caller.py").write_text(CALLER)

    def value_and_hits(value):
        (copy / "kernels/callee.py").write_text(f"VALUE = {value}")
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert [value_and_hits(value) for value in (1, 1, 2)] == ["1 0", "1 1", "2 0"]
