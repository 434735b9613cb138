"""A user's own file named like one of our packages is named, and never run."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import allocate


def run(folder, *arguments):
    path = {"PYTHONPATH": str(Path(allocate.__file__).parents[1])}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=os.environ | path, capture_output=True, text=True
    )


@pytest.mark.parametrize("own", ["effects.py", "solvers.py", "effects/__init__.py"])
@pytest.mark.parametrize("arguments", [("-c", "import allocate"), ("-m", "allocate", "--help")])
def test_the_last_line_names_the_file(tmp_path, own, arguments):
    (file := tmp_path / own).parent.mkdir(exist_ok=True)
    file.write_text("print('ran')")
    done = run(tmp_path, *arguments)
    last = done.stderr.splitlines()[-1]
    assert (done.returncode, done.stdout) == (1, "")
    assert f"{tmp_path / Path(own).parts[0]} hides" in last
    assert "Rename it" in last


@pytest.mark.parametrize("arguments", [("effects.py",), ("-c", "import effects")])
def test_so_it_does_where_that_file_imports_allocate(tmp_path, arguments):
    (tmp_path / "effects.py").write_text("import allocate")
    assert f"{tmp_path / 'effects.py'} hides" in run(tmp_path, *arguments).stderr.splitlines()[-1]


def test_data_of_the_same_name_hides_nothing(tmp_path):
    (tmp_path / "effects").mkdir()
    (tmp_path / "solvers.csv").touch()
    assert run(tmp_path, "-m", "allocate", "--help").returncode == 0


# As an editable install by import hook has it: `allocate` is found, but its folder is not on the path.
HOOKED = """
import importlib.util, sys
sys.path[:] = [sys.argv[1], *(place for place in sys.path if place not in ("", sys.argv[2]))]
spec = importlib.util.spec_from_file_location("allocate", sys.argv[2] + "/allocate/__init__.py")
spec.loader.exec_module(sys.modules.setdefault("allocate", importlib.util.module_from_spec(spec)))
import solvers
print(solvers.__file__)
"""


def test_the_kernels_that_a_release_left_in_site_packages_do_no_harm(tmp_path):
    (stump := tmp_path / "solvers/numeric/__pycache__").mkdir(parents=True)
    (stump / "argmax._rank-88.py311.nbi").touch()
    home = Path(allocate.__file__).parents[1]
    done = run(tmp_path, "-c", HOOKED, str(tmp_path), str(home))
    assert (done.stdout.strip(), done.stderr) == (str(home / "solvers/__init__.py"), "")


def test_ci_runs_the_readmes_two_commands_in_order():
    root = Path(__file__).parents[2]
    readme, ci = (
        [line for line in (root / name).read_text("utf-8").splitlines() if line.startswith("python3 -m venv")]
        for name in ("README.md", ".ci/run")
    )
    assert (ci, len(ci)) == (readme, 2)
