"""Signals and forks, in processes of their own."""

import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals and fork")


def python(code, folder):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=120
    )


def test_sigterm_leaves_no_draft(tmp_path):
    code = """
import signal
from allocate.io.files.destinations import write_file
write_file("plan.csv", lambda file: (file.write(b"half"), signal.raise_signal(signal.SIGTERM)))
"""
    result = python(code, tmp_path)
    assert (result.returncode, result.stderr, list(tmp_path.iterdir())) == (-signal.SIGTERM, "", [])


@pytest.mark.parametrize("library", ["click", "pyarrow"])
def test_ctrl_c_while_a_library_loads_gives_no_traceback(tmp_path, library):
    code = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finder:
    def find_spec(self, name, *_):
        try:
            name == "{library}" and signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ImportError(name)
sys.meta_path.insert(0, Finder())
sys.argv = "allocate --budget 1 effects.csv".split()
from allocate.__main__ import run
run()
"""
    result = python(code, tmp_path)
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")


def test_a_child_that_is_forked_while_a_kernel_loads_can_solve(tmp_path):
    code = """
import os, signal, threading, time
import numpy as np, solvers
from solvers.numeric import jit
problem = lambda: solvers.Problem(np.random.default_rng(0).normal(size=(5000, 3)), [0, 1, 2], 900)
load, loading = jit.Kernel._load, threading.Event()
def slowly(*arguments):
    if not loading.is_set():
        loading.set()
        time.sleep(0.5)
    return load(*arguments)
jit.Kernel._load = slowly
threading.Thread(target=lambda: solvers.solve(problem())).start()
loading.wait()
if not os.fork():
    signal.alarm(100)
    os._exit(solvers.solve(problem()).status != "optimal")
print(os.wait()[1])
"""
    assert python(code, tmp_path).stdout == "0\n"
