"""Compiled code is never stale, and does not rest on numba's private interface."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import solvers
from benchmarks.instances import KINDS, limited
from solvers.numeric import jit
from solvers.numeric.threads import in_threads

# This kernel takes in `count` from another file.
SPEND = """
import numpy as np
from solvers.numeric import jit
from solvers.numeric.summation import plan_totals
jit.stop_interpreting()
table, choice = np.ones((1, 1)), np.zeros(1, np.int64)
found = plan_totals(table, 7 * table, 1.0, 0.25, choice, np.full(1, np.nan), np.empty(0), choice.copy())
print(found[3], jit.compiling_seconds() > 0)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run code on a copy of the package that has never been compiled."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    package = Path(solvers.__file__).parent
    shutil.copytree(package, tmp_path / "solvers", ignore=shutil.ignore_patterns("__pycache__"))
    return lambda code: subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()


def test_an_edit_to_an_inlined_function_reaches_the_kernels_of_other_files(run, tmp_path):
    assert (run(SPEND), run(SPEND)) == (["7", "True"], ["7", "False"])
    assert {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbc")} == {"home"}
    units = tmp_path / "solvers/numeric/units.py"
    units.write_text(units.read_text().replace("return int(np.ceil(value", "return 2 * int(np.ceil(value"))
    assert run(SPEND) == ["14", "True"]


def test_nothing_goes_into_the_install_even_with_no_cache_folder(run, tmp_path):
    (tmp_path / "home").touch()
    before = set(tmp_path.rglob("*"))
    assert run(SPEND) == ["7", "True"]
    assert set(tmp_path.rglob("*")) == before


def test_kernels_still_run_if_numbas_cache_changes(run, tmp_path):
    changed = """
from numba.core.caching import Cache
Cache.load_overload = lambda self, signature, context: context.refresh()
del Cache._load_overload
"""
    assert run(changed + SPEND)[0] == "7"
    assert {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbc")} == {"home"}


def test_threads_keep_the_order_may_nest_and_pass_on_an_error():
    assert in_threads(lambda n: sum(in_threads(abs, range(-n, 0))), range(40)) == [
        n * (n + 1) // 2 for n in range(40)
    ]
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda n: 1 / (n - 30), range(40))


@pytest.mark.parametrize("changed", ["", "del Cache._load_overload"])
def test_kernels_still_run_if_the_cache_cannot_be_written(run, changed):
    full = f"""
from numba.core.caching import Cache, IndexDataCacheFile
def refuse(*args):
    raise OSError(28, "No space left on device")
IndexDataCacheFile.save = refuse
{changed}
"""
    assert run(full + SPEND)[0] == "7"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_small_table_gets_the_same_plan_with_no_compiler(kind, dtype, monkeypatch):
    effects, *rest = limited(30, 4, kind=kind)
    problems = [(effects.astype(dtype), *own) for own in (rest[:2], (*rest[:2], rest[2][:2]))]

    def solved():
        found = [
            solvers.solve(solvers.Problem(*problem), gap=0.05 * number)
            for number, problem in enumerate(problems)
        ]
        return [(one.choice.tolist(), one.value, one.bound, one.shadow_price) for one in found]

    jit.stop_interpreting()
    compiled = solved()
    monkeypatch.setattr(jit.Kernel, "__call__", lambda kernel, *args: kernel._interpreted(args))
    assert solved() == compiled


def test_the_readmes_example_never_loads_the_compiler():
    code = "import allocate, sys, solvers.numeric.jit as jit; jit._MOST_INTERPRETING = 60;"
    code += "plan = allocate.solve('examples/effects.csv', 'examples/costs.csv', 5000);"
    code += "print(plan.status, 'numba' in sys.modules)"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=Path(solvers.__file__).parents[1], text=True
    )
    assert printed.split() == ["optimal", "False"]
