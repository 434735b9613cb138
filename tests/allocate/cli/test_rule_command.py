"""`--save-rule`, `allocate apply`, and the file between them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from allocate.rules import document

SAMPLES = Path(__file__).parents[1] / "samples"
SAMPLE = (SAMPLES / "rule-format-1.json").read_text("utf-8")
EFFECTS = "id,email,call\nann,4,7\nbo,1,6\ncy,3,3.5\n"
COSTS = "treatment,cost\nemail,2\ncall,5\n"
NEW = "id,call,email\n007,9,3\n008,1,3\n009,,1\n"


@pytest.fixture
def apply(run):
    """Run `allocate apply` with the rule for the people of docs/method/solver.md, whose price is 1.2."""
    first = run(EFFECTS, COSTS, "--allow-none", "--save-rule", "rule.json", budget=8)
    assert first.status == 0, first.err

    def apply(effects, *options, costs=None, rule="rule.json"):
        Path("new.csv").write_text(effects)
        if costs is not None:
            Path("costs.csv").write_text(costs)
        (summary := Path("summary.json")).unlink(missing_ok=True)
        files = [rule, "new.csv", *["costs.csv"] * (costs is not None)]
        arguments = ["apply", *files, "--summary", summary.name, *options]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        written = json.loads(summary.read_text(), parse_constant=pytest.fail) if summary.exists() else None
        return type(first)(result.exit_code, result.stdout, result.stderr, written)

    return apply


def test_the_rule_needs_no_costs_and_claims_no_proof(apply):
    done = apply(NEW)
    assert done.rows == [("007", "call", 9, 5), ("008", "email", 3, 2), ("009", "none", 0, 0)]
    assert (done.summary["total_cost"], done.summary["total_effect"]) == (7, 12)
    assert done.summary["status"] == "applied"
    assert not {"bound", "gap"} & set(done.summary)
    assert "not proven optimal" in done.err
    assert "Warning" not in done.err


def test_the_reading_flags_of_solve_work(apply):
    text = "who;what;gain\na;call;9,5\nb;call;1,5\n"
    done = apply(text, "--id", "who", "--treatment-column", "what", "--effect-column", "gain")
    assert done.rows == [("a", "call", 9.5, 5), ("b", "none", 0, 0)]


def test_costs_that_are_given_replace_the_rules(apply):
    done = apply(NEW, costs="treatment,cost\nemail,2\ncall,50\n")
    assert done.rows[0] == ("007", "email", 3, 2)
    assert '"call" costs 50, but the rule was made for a cost of 5' in done.err
    assert apply("id,treatment,effect,cost\na,call,1,0.5\n").rows == [("a", "call", 1, 0.5)]


def test_a_rule_from_costs_by_person_asks_for_them(run, apply):
    run(EFFECTS, "id,email,call\nann,1,5\nbo,2,5\ncy,2,6\n", "--save-rule", "rule.json", budget=8)
    assert apply(NEW).refuses("the rule has no price list")
    assert apply(NEW, costs="id,email,call\n007,1,2\n008,1,2\n009,1,\n").summary["total_cost"] == 4
    assert apply(NEW, costs="id,email,call\n007,1,\n008,1,2\n009,1,\n").refuses("line 2", "is missing")


def test_a_cap_holds_or_nothing_is_written(run, apply):
    done = apply(NEW, "--cap", "6.99")
    assert [row[1] for row in done.rows] == ["call", "none", "none"]
    assert (done.summary["left"], done.summary["cut_back"], done.summary["uncapped_cost"]) == (1.99, 1, 7)
    run(EFFECTS, COSTS, "--save-rule", "rule.json", budget=9)
    assert apply(NEW, "--cap", "5.99", "-o", "plan.csv").refuses("least possible spend", "is 6", status=3)
    assert not Path("plan.csv").exists()


def test_drift_is_a_warning(run, apply):
    rows = "id,email,call\n" + "".join(f"{id},1,{{}}\n" for id in range(100))
    run(rows.format(*range(100)), COSTS, "--save-rule", "rule.json", budget=260)
    done = apply(rows.format(*range(100, 200)))
    assert (done.status, done.summary["drifted"], done.summary["cost_per_person"]) == (0, True, 5)
    assert "Warning: The rule's spend has drifted: 5 a person on new.csv, against the 2.6" in done.err


@pytest.mark.parametrize(
    ("effects", "options", "phrase"),
    [
        ("id,email\na,1\n", [], 'new.csv lacks "call"'),
        ("id,email,call,email+call\na,1,2,3\n", [], '"email+call", which the rule does not know'),
        ("id,treatment,effect\na,visit,1\n", [], '"visit", which the rule does not know'),
        ("id,email,call\na,1,inf\n", [], 'line 2, column "call"'),
        ("id,email,call\na,1,2\na,1,2\n", [], "is repeated"),
        (NEW, ["--cap", "5,000"], '--cap is "5,000"'),
        (NEW, ["-o", "new.csv"], "never overwritten"),
    ],
)
def test_wrong_input_is_refused(apply, effects, options, phrase):
    assert apply(effects, *options).refuses(phrase)


@pytest.mark.parametrize(("rule", "phrase"), [("effects.csv", "is not a rule"), ("gone", "cannot be read")])
def test_another_file_is_not_taken_for_a_rule(apply, rule, phrase):
    assert apply(NEW, rule=rule).refuses(rule, phrase)


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ('"format": 1', '"format": 5', "format 5, and this release reads up to 4"),
        ('"format": 1', '"format": "1"', 'format is "1"'),
        ('"cost": 2.5', '"cost": 2.6', "changed after it was saved"),
        ('"cost": 2.5', '"cost": NaN', r"treatments\[1\].cost is NaN"),
        ('"cost": 2.5', '"cost": 2,5', "line 9, column"),
        ('"minimize": false', '"minimize": 0', "must be true or false"),
        ('"minimize": false', '"minimize": false, "minimize": true', '"minimize" stands twice'),
        ('"minimize": false,', "", "minimize is missing"),
        ('"e-mail"', '"Control"', "each treatment once"),
        ('"weight": 0.', '"weight": 0.0', "add up to 1"),
        ('"prices": [', '"prices": [-', r"groups\[0\].lottery\[0\].prices\[0\] is -"),
        ('"prices": [', '"prices": [1, ', "must be a list of 1"),
        ('"name": "budget"', '"name": "hours"', 'starts with the limit "budget"'),
        ('"kind": "budget"', '"kind": "hours"', "must be one of"),
    ],
)
def test_an_edited_rule_is_refused(old, new, phrase):
    assert old in SAMPLE
    with pytest.raises(allocate.InputError, match=phrase):
        allocate.Rule.from_json(SAMPLE.replace(old, new))


def test_a_rule_that_is_cut_short_or_lacks_a_byte_is_never_misread():
    data, rule = SAMPLE.strip().encode(), allocate.Rule.from_json(SAMPLE)
    for at in range(len(data)):
        with pytest.raises(allocate.InputError):
            allocate.Rule.from_json(data[:at])
        try:
            read = allocate.Rule.from_json(data[:at] + data[at + 1 :])
        except allocate.InputError:
            continue
        assert read == rule


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_rule_may_be_saved_again_by_other_tools(tmp_path, encoding):
    text = json.dumps(json.loads(SAMPLE), indent=4, sort_keys=True, ensure_ascii=False)
    path = tmp_path / "rule.json"
    path.write_bytes(text.replace("\n", "\r\n").replace(": 0.0,", ": 0,").encode(encoding))
    allocate.Rule.load(path).save(path)
    assert path.read_text("utf-8") == allocate.Rule.from_json(SAMPLE).to_json()


def test_an_accent_may_be_written_as_two_characters():
    rule = allocate.Rule.from_json(SAMPLE.replace("é", "e\u0301"))
    assert rule.decide({"café": 9, "e-mail": 0}, 1).treatment == "café"


@pytest.mark.parametrize("name", ["rule", "rule-with-limits"])
@pytest.mark.parametrize("version", range(1, document.FORMAT + 1))
def test_a_rule_of_every_format_decides_as_it_did_without_the_slow_libraries(tmp_path, name, version):
    code = (
        "import sys; from allocate.cli import main; main(sys.argv[1:], standalone_mode=False); "
        "assert not {'pandas', 'numba', 'sklearn'} & set(sys.modules)"
    )
    sample = SAMPLES / f"{name}-format-{version}.json"
    arguments = ["apply", sample, SAMPLES / "newcomers.csv", "--cap", "100", "-o", tmp_path / "plan.csv"]
    arguments += ["--groups", SAMPLES / "regions.csv"] if name != "rule" else []
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, env=environment)
    assert (tmp_path / "plan.csv").read_text("utf-8") == sample.with_suffix(".csv").read_text("utf-8")
