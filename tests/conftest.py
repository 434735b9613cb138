import csv
import gc
import io
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from allocate.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the project."""
    folder = Path(os.environ.get("ALLOCATE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public data at {folder}; set ALLOCATE_DATA to its folder")
    return folder


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Each worker has one core. More threads for its linear algebra would only wait for each other."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_finish():
    """Or every full garbage collection would walk through all that torch and the other libraries hold."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time of their making, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None


@dataclass
class Run:
    status: int
    out: str
    err: str
    summary: dict | None

    @property
    def rows(self):
        """The plan as (id, treatment, effect, cost)."""
        assert self.status == 0, self.err
        header, *rows = csv.reader(io.StringIO(self.out))
        assert header == ["id", "treatment", "effect", "cost"]
        return [(person, treatment, float(effect), float(cost)) for person, treatment, effect, cost in rows]

    @property
    def ids(self):
        return [row[0] for row in self.rows]

    def refuses(self, *phrases, status=2):
        assert (self.status, self.out, self.summary) == (status, "", None), self.err
        message = self.err[self.err.index("Error") :]
        for phrase in phrases:
            assert phrase in message
        return True


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in an empty folder on effects and costs given as text, as bytes or as paths."""
    monkeypatch.chdir(tmp_path)

    def run(effects, costs, *options, budget=6, stdin=None):
        files = []
        for name, content in (("effects.csv", effects), ("costs.csv", costs)):
            if isinstance(content, str | bytes):
                Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
                files.append(name)
            elif content is not None:
                files.append(str(content))
        summary = Path("summary.json")
        summary.unlink(missing_ok=True)
        budgets = [] if budget is None else ["--budget", str(budget)]
        arguments = [*budgets, "--summary", summary.name, *files, *options]
        result = CliRunner().invoke(main, arguments, input=stdin, catch_exceptions=False)
        written = (
            json.loads(summary.read_text("utf-8"), parse_constant=pytest.fail) if summary.exists() else None
        )
        return Run(result.exit_code, result.stdout, result.stderr, written)

    return run
