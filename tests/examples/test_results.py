"""The committed result files: which runs replace them, and that they have the form their commands write."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from benchmarks import __main__ as speed
from benchmarks import accuracy, recording, rules
from benchmarks.measure import Row
from examples.solver_study import __main__ as solver_study
from examples.studies import __main__ as studies
from examples.studies import report, trials, tumours
from examples.studies.study import Result

BENCHMARKS = recording.RESULTS
STUDIES = {"tumours": tumours.study, "trials": trials.study}


def rows_of(text):
    lines = [line for line in text.splitlines() if line.startswith("| ") and "---" not in line]
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]


def form_of(file):
    """The text with each figure blanked, and so its headings, rows and columns."""
    return re.sub(r"-?\d+(\.\d+)?", "#", file.read_text("utf-8"))


@pytest.mark.parametrize(("arguments", "name"), studies.RECORDED.items())
def test_a_studys_file_is_what_its_own_figures_print_as(arguments, name):
    text = (studies.RESULTS / f"{name}.md").read_text("utf-8")
    count, cells, known = int(re.search(r"repetitions: (\d+)", text)[1]), [], ""
    for section in text.split("### ")[1:]:
        measure, (head, *rows) = section.split("\n")[0].lower(), rows_of(section)
        if measure == "with hindsight":
            known = report.hindsight_table(pd.Series({row[0]: float(row[1]) for row in rows}))
            continue
        for label, *row in (row for row in rows if not row[0].startswith("**")):
            case, _, n = label.partition(", n = ")
            for method, cell in zip(head[1:], row, strict=True):
                if cell:
                    mean, sem = map(float, cell.split()[:3:2])
                    cells.append((measure, case, int(n.replace(",", "") or 37), method, mean, sem, count))
    summary = pd.DataFrame(cells, columns=["measure", "case", "n", "method", "mean", "sem", "count"])
    study = studies.SIMULATED.get(command := arguments.split()[0]) or STUDIES[command](Path())
    again = report.page(f"{studies.PROGRAM} {arguments}", study, summary, known)
    means = re.compile(r"(?m)^\| \*\*.*")  # of rounded figures, they differ in the last place
    assert means.sub("", again) == means.sub("", text)


@pytest.mark.parametrize("options", [[], ["--quick"], ["--repetitions", "1"], ["--only", "DEM"]])
def test_only_the_full_study_replaces_its_file(tmp_path, monkeypatch, options):
    instant = replace(studies.SIMULATED["capped"], run=lambda task: [Result("regret", task.design, 1.0)])
    monkeypatch.setitem(studies.SIMULATED, "capped", instant)
    monkeypatch.setattr(studies, "RESULTS", tmp_path)
    arguments = ["capped", "--jobs", "1", "--out", str(tmp_path / "out"), *options]
    result = CliRunner().invoke(studies.main, arguments, catch_exceptions=False)
    assert f"Written by `{' '.join([studies.PROGRAM, 'capped', *options])}`." in result.stdout.replace(
        '"', ""
    )
    assert (tmp_path / "capped.md").exists() == (not options)


@pytest.mark.parametrize("options", [[], ["--quick"], ["--time-limit", "1"]])
def test_only_the_full_solver_study_replaces_its_file(tmp_path, monkeypatch, options):
    committed = solver_study.RESULTS.read_text("utf-8")
    empty = solver_study.report.Result("case", 1, 2, {}, None)
    monkeypatch.setattr(solver_study, "RESULTS", file := tmp_path / "results.md")
    monkeypatch.setattr(solver_study, "measure", lambda *_: empty)
    monkeypatch.setattr(solver_study, "_write", lambda *_: None)
    monkeypatch.setattr(solver_study.cases, "public", lambda _: list(solver_study.cases.PUBLIC))
    CliRunner().invoke(solver_study.main, ["--out", str(tmp_path), *options], catch_exceptions=False)
    assert file.exists() == (not options)
    if file.exists():
        assert re.sub(r"(?m)^\|.*", "", file.read_text("utf-8")) == re.sub(r"(?m)^\|.*", "", committed)


@pytest.fixture
def benchmark(tmp_path, monkeypatch):
    """Run a benchmark's command, and return the names of the files that it wrote."""
    monkeypatch.setattr(recording, "RESULTS", tmp_path)

    def run(module, *arguments):
        monkeypatch.setattr(sys, "argv", ["benchmark", *arguments])
        module.main()
        return [file.name for file in tmp_path.iterdir()]

    return run


def test_only_a_recorded_set_of_parts_replaces_a_file(benchmark, tmp_path, monkeypatch):
    text = (BENCHMARKS / "curve.md").read_text("utf-8")
    rows = [Row(work, time, float(ratio.split()[0]), "argmax") for work, time, ratio in rows_of(text)[1:]]
    monkeypatch.setattr(speed, "PARTS", {"curve": lambda: rows, "scan": list})
    assert benchmark(speed, "scan") == []
    assert benchmark(speed, "curve") == ["curve.md"]
    assert (tmp_path / "curve.md").read_text("utf-8") == text


@pytest.mark.parametrize("arguments", [["quality"], ["limits", "--seeds", "10"]])
def test_the_rules_benchmark_writes_the_committed_form(benchmark, tmp_path, monkeypatch, arguments):
    monkeypatch.setattr(rules, "trial", lambda *_, **__: rules.Outcome(0.01, 1, 1, False))
    monkeypatch.setattr(rules, "limited_trial", lambda *_: rules.LimitedOutcome(1, 0.01, 1, 1, False))
    assert benchmark(rules, arguments[0], "--seeds", "2") == []
    (name,) = benchmark(rules, *arguments)
    assert form_of(tmp_path / name) == form_of(BENCHMARKS / name)


def test_the_accuracy_benchmark_writes_the_committed_form(benchmark, tmp_path, monkeypatch):
    monkeypatch.setattr(accuracy, "mean", lambda *_: "0.1 ± 0.1")
    monkeypatch.setattr(accuracy, "Parallel", lambda _: lambda jobs: [(1, 1, 0)])
    assert benchmark(accuracy, "--only", "worlds") == benchmark(accuracy, "--seeds", "2") == []
    (name,) = benchmark(accuracy)
    assert form_of(tmp_path / name) == form_of(BENCHMARKS / name)
