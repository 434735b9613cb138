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
