"""Ids, labels and costs are matched by what they say, never by where they stand."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocate

COSTS = "treatment,cost\nemail,1\ncall,4\n"


def test_labels_that_look_alike_are_different_treatments(run):
    effects = "id,A,AB,B + A,1,10\np,9,,,,\nq,,9,,,\nr,,,9,,\ns,,,,9,\nt,,,,,9\n"
    costs = "treatment,cost\n10,16\n1,8\nab,4\nb,2\na,1\n"
    plan = [(row[1], row[3]) for row in run(effects, costs, budget=99).rows]
    assert plan == [("A", 1), ("AB", 4), ("B + A", 3), ("1", 8), ("10", 16)]


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7", "07"],
        ["NA", "nan", "null"],
        ["1e5", "100000"],
        ["1234567890123456789", "1234567890123456788"],
        ["1.50", "1.5", "2.25"],
        ["a", "A"],
        ["-5", "<b>"],
    ],
)
def test_ids_come_back_as_typed(run, ids):
    assert run("id,email\n" + "".join(f"{person},0.5\n" for person in ids), COSTS).ids == ids
    assert run("id,treatment,effect\n" + "".join(f"{person},email,0.5\n" for person in ids), COSTS).ids == ids


@pytest.mark.parametrize(
    ("effects", "options", "ids"),
    [
        ("email,call\n1,2\n3,4\n", [], ["0", "1"]),
        ("patient,email,call\n11,1,2\n12,3,4\n", [], ["11", "12"]),
        ("Kunde,email,call\n11,1,2\n12,3,4\n", [], ["11", "12"]),
        ("email,call,line\n1,2,11\n3,4,12\n", [], ["11", "12"]),
        ("email,call,Kunde\n1,2,x\n3,4,y\n", [], ["x", "y"]),
        ("email,call,Kunde\n1,2,11\n3,4,12\n", ["--id", "kunde"], ["11", "12"]),
        (",email,call\n5,1,2\n6,3,4\n", [], ["5", "6"]),
        (",email,call\n5,1,2\n6,3,4\n", ["--no-id"], ["0", "1"]),
        ('"","X","Kunde",email,call\n1,1,11,1,2\n2,2,12,3,4\n', [], ["11", "12"]),
    ],
)
def test_the_id_column(run, effects, options, ids):
    result = run(effects, COSTS, *options)
    assert (result.ids, list(result.summary["counts"])) == (ids, ["call", "email"])


@pytest.mark.parametrize("header", ["patient", "Kunde"])
def test_whole_number_ids_are_no_treatment_with_costs_by_person(run, header):
    effects = f"{header},email\n11,1\n12,3\n"
    assert run(effects, f"{header},email\n12,2\n11,1\n").rows == [
        ("11", "email", 1, 1),
        ("12", "email", 3, 2),
    ]
    assert run(effects, f"{header},email\n13,2\n11,1\n").refuses('effects.csv: "12"', 'costs.csv: "13"')


def test_costs_by_person_with_no_ids(run):
    assert run("a,b\n1,2\n1,5\n", "b,a\n5,1\n5,1\n", "--no-id").rows == [("0", "a", 1, 1), ("1", "b", 5, 5)]


@pytest.mark.parametrize(
    ("effects", "costs", "phrases"),
    [
        ("id,email,cal\np,1,2\n", COSTS, ['no cost for "cal"', 'has a cost for "call"']),
        ("id,email + Gift\np,1\n", COSTS, ['no cost for "Gift"']),
        ("emial,call\n1,2\n3,4\n", COSTS, ['"emial"', '"email"', "--id-column"]),
        ("emial,call\n0.5,2\n3,4\n", COSTS, ['no cost for "emial"']),
        ("id,email\np,1\nq,1\n\np,2\n", COSTS, ["line 5", '"p" is repeated', "line 2"]),
        ("id,email\n1,1\n2,1\n2,2\n", COSTS, ["line 4", '"2" is repeated']),
        ("id,email+call,Call + email\np,1,2\n", COSTS, ['"Call + email" is repeated']),
        ("id,none,control\np,1,2\n", COSTS, ['"control" is repeated']),
        ("id,email\np,1\n", COSTS + "EMAIL,2\n", ["costs.csv, line 4", "repeated"]),
        ("id,email\np,1\n", "treatment,cost\nemail,\n", ["costs.csv, line 2", "blank"]),
        ("id,email\np,1\n", "treatment,cost\nemail,inf\n", ["costs.csv, line 2", "infinite"]),
        ("id,email\np,1\n", "treatment,cost\nemail,1e300\n", ["costs.csv", '"email"']),
        ("id,email\np,1\n", "email,1\ncall,4\n", ["no header"]),
        ("id,email\np,1\n", "offer,low,high\nemail,1,2\n", ["--cost-column"]),
        ("id,email\np,1\n", None, ["holds no costs"]),
        ("id,a+b\np,1\nq,1\n", "id,a,b\nq,1,\np,1,1\n", ['costs.csv, line 2, column "b"', '"q" is missing']),
        ("id,treatment,effect\np,call,1\nq,call,1\np,Call,2\n", COSTS, ["line 4", "repeated", "line 2"]),
        ("id,treatment,effect\np,call,1\np,,2\n", COSTS, ["line 3", "treatment is blank"]),
        ("id,treatment,effect,cost\np,a,1,1\np,b,2,\n", None, ['line 3, column "cost"', "missing"]),
        ("id,treatment,gain\np,call,1\n", COSTS, ["--effect-column"]),
        ("who,offer,gain\np,call,1\np,email,1\n", COSTS, ["--treatment-column"]),
        ("treatment,effect\ncall,1\n", COSTS, ["--id-column"]),
        (COSTS, "id,email,call\np,1,2\n", ["effects.csv"]),
    ],
)
def test_what_does_not_match_is_named(run, effects, costs, phrases):
    assert run(effects, costs).refuses(*phrases)


def test_a_cost_that_nothing_uses_is_named(run):
    assert 'uses the cost of "emial+call"' in run("id,email+call\np,1\n", COSTS + "emial+call,2\n").err


@pytest.mark.parametrize("costs", ["treatment,cost\na,0.1\nb,0.2\n", "id,b,a\np,0.2,0.1\n"])
def test_components_add_up_to_the_cent(run, costs):
    assert run("id,control,b+a\np,0,1\n", costs, budget=0.3).rows == [("p", "b+a", 1, 0.3)]


def test_a_bundle_price_replaces_the_sum(run):
    assert run("id,none,email+call\np,0,1\n", COSTS + "call + email,2\n", budget=2).rows[0][3] == 2


def test_no_treatment_may_have_a_cost_and_stand_anywhere(run):
    for order in itertools.permutations(["none", "aa", "zz"]):
        effects = f"id,{','.join(order)}\np,{','.join('0' if name == 'none' else '1' for name in order)}\n"
        costs = "treatment,cost\naa,9\nzz,9\n"
        assert run(effects, costs).rows == [("p", "none", 0, 0)]
        assert run(effects, costs + "Control,2\n").rows == [("p", "none", 0, 2)]


def test_the_long_form(run):
    effects = "id,treatment,effect,cost\nq,call,5,4\np,none,0,0\nq,none,0,0\np,CALL,6,5\nr,email,1,1\n"
    plan = [("q", "none", 0, 0), ("p", "call", 6, 5), ("r", "email", 1, 1)]
    result = run(effects, None)
    assert (result.rows, result.summary["ineligible_cells"]) == (plan, 4)
    renamed = effects.replace("id,treatment,effect,cost", "who,offer,gain,spend")
    flags = ["--treatment-column", "offer", "--effect-column", "gain", "--cost-column", "spend"]
    assert run(renamed, None, *flags).rows == plan
    assert run(renamed, None, *flags, "--id-column", "whom").refuses('no column "whom"')
    result = run(effects, COSTS)
    assert result.rows[1] == ("p", "call", 6, 4)
    assert "is not used" in result.err


def test_a_wide_table_may_call_its_arms_control_and_treatment(run):
    effects = "id,control,treatment\np,0,2\nq,0,1\n"
    for costs in ("treatment,cost\ntreatment,4\n", "id,treatment\np,4\nq,4\n"):
        assert run(effects, costs).rows == [("p", "treatment", 2, 4), ("q", "control", 0, 0)]


def test_allow_none(run):
    effects = "id,call\np,1\nq,2\nr,\n"
    assert [row[1] for row in run(effects, COSTS, "--allow-none").rows] == ["none", "call", "none"]
    long = "id,treatment,effect,cost\np,control,-1,0\np,call,1,9\nq,call,2,9\n"
    assert run(long, None, "--allow-none").rows == [("p", "control", -1, 0), ("q", "control", 0, 0)]


def test_shuffling_rows_and_columns_changes_nothing_even_with_ties(run):
    plans = set()
    for people, offers in itertools.product(
        itertools.permutations("pqr"), ("none,a,b", "b,none,a", "a,b,none")
    ):
        row = ",".join("0" if offer == "none" else "1" for offer in offers.split(","))
        effects = f"id,{offers}\n" + "".join(f"{person},{row}\n" for person in people)
        result = run(effects, "treatment,cost\na,4\nb,4\n")
        assert result.ids == list(people)
        plans.add(tuple(sorted(result.rows)))
    assert len(plans) == 1


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["", "customer"]),
            st.text("ab", min_size=1, max_size=2),
            st.sampled_from(["", "@example"]),
        ),
        min_size=1,
        max_size=6,
    )
)
def test_exactly_the_repeated_ids_are_refused(parts):
    ids = ["".join(part) for part in parts]
    effects = {"id": ids, "none": [0] * len(ids)}
    if len(set(ids)) == len(ids):
        assert list(allocate.solve(effects, [0], 0).assignment.index) == ids
    else:
        with pytest.raises(allocate.InputError, match="repeated"):
            allocate.solve(effects, [0], 0)
