"""What a plan gains on public trials. A model learns from some rows, and plans for all the others.

The gain is the plan's mean score less that of the best lottery that spends the same. It is averaged over
three budgets, with each component costing 1, and given in percent of the outcome's standard deviation.
"""

from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GroupKFold, cross_val_predict

import allocate
from effects import TrialError
from examples.studies import methods
from examples.studies.study import Result, Study, Task

BUDGETS = (0.1, 0.3, 0.5)  # for each person, as shares of the dearest arm's cost
CHOSEN_ON, CONFIRMED_ON, KNOWN = "trials that shaped the default", "other trials", "known truth"
TOO_FEW = "a log with too few clicks to rank anything"


class Source(NamedTuple):
    table: str
    sizes: tuple[int, ...]  # the rows to learn from
    outcome: str = "y"
    components: tuple[str, ...] = ()  # 0/1 columns, where there is no column of arms
    others: str = ""  # columns that are no covariates
    strata: str = ""  # within which the arms' shares differ
    rows: str = ""  # a query for those to keep


SOURCES = {
    "gss_welfare": Source(CHOSEN_ON, (1000, 5000)),
    "hillstrom": Source(
        CHOSEN_ON, (4000, 20_000), "visit", others="mens_email womens_email conversion spend"
    ),
    "insurance_campaign": Source(CHOSEN_ON, (2000, 8000)),
    "bruhn_finedu": Source(CHOSEN_ON, (8000,)),
    "job_corps": Source(CHOSEN_ON, (4000,), strata="female"),
    "actg175": Source(
        CONFIRMED_ON, (1000,), "cd4_change", others="zdv ddi ddc cd420 cd820 cd496 offtrt cens days"
    ),
    "gotv_new_haven": Source(
        CONFIRMED_ON, (7000,), "voted_98", ("canvass", "phone", "mail"), "mailings phone_script appeal"
    ),
    "ist": Source(
        CONFIRMED_ON,
        (8000,),
        "independent_6m",
        ("aspirin", "heparin"),
        "heparin_dose outcome_6m dead_14d stroke_14d major_bleed_14d",
    ),
    "penn_bonus": Source(CONFIRMED_ON, (6000,), strata="quarter"),
    "rand_hie": Source(CONFIRMED_ON, (2500,), others="cost", strata="site"),
    "sanitation": Source(CONFIRMED_ON, (6000,)),
    "star": Source(CONFIRMED_ON, (3000,), strata="school"),
    "thornton_hiv": Source(CONFIRMED_ON, (1400,), others="cost"),
    "colon": Source(CONFIRMED_ON, (500,), others="time event"),
    "door_survey": Source(CONFIRMED_ON, (6000,)),
    "gotv_flyers": Source(CONFIRMED_ON, (20_000,)),
    "gusto": Source(CONFIRMED_ON, (15_000,)),
    "jtpa": Source(CONFIRMED_ON, (5000,), others="stratum"),
    "loan_prices": Source(CONFIRMED_ON, (20_000,), others="dose stratum", strata="stratum"),
    "malaria_subsidy": Source(CONFIRMED_ON, (1400,), others="dose stratum"),
    "open_bandit_men": Source(TOO_FEW, (5000,), others="stratum", rows="stratum == 'random'"),
    "gdsc": Source(KNOWN, (500,)),
    **{f"acic2016 {number}": Source(KNOWN, (1000,)) for number in (1, 4, 5)},
}


class Case(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    arm: pd.Series
    cluster: pd.Series | None
    scores: pd.DataFrame  # for each row and arm: the truth, or else the doubly robust score


def _file(folder: Path, pattern: str = "*.csv*") -> pd.DataFrame:
    if not (found := sorted(folder.glob(pattern))):
        raise TrialError(f"{folder} lacks {pattern}. Get it as docs/method/studies.md says, and pass --data.")
    return pd.read_csv(found[0])


@cache
def read(data: Path, name: str) -> Case:
    source = SOURCES[name]
    if source.table == KNOWN:
        return _known(data / "known_truth", *name.split())
    rows = _file(data / "trials" / name).dropna(subset=source.outcome).reset_index(drop=True)
    if source.rows:
        rows = rows.query(source.rows).reset_index(drop=True)
    if parts := list(source.components):
        rows["arm"] = ["+".join(np.compress(row, parts)) or "none" for row in rows[parts].to_numpy()]
    if source.strata:  # an arm that some stratum lacks cannot be scored there
        everywhere = rows.groupby("arm")[source.strata].transform("nunique") == rows[source.strata].nunique()
        rows = rows[everywhere].reset_index(drop=True)
    dropped = [source.outcome, "arm", "cluster", "propensity", *parts, *source.others.split()]
    X, y, cluster = rows.drop(columns=dropped, errors="ignore"), rows[source.outcome], rows.get("cluster")
    given = pd.get_dummies(rows["arm"], dtype=float)
    shares = given.groupby(rows[source.strata] if source.strata else 0 * rows.index).transform("mean")
    averages = y.groupby(rows["arm"]).mean()[given.columns].to_numpy()
    baseline = cross_val_predict(
        HistGradientBoostingRegressor(max_depth=3, random_state=0),
        pd.get_dummies(X, dtype=float),
        y - given @ averages,
        groups=rows.index if cluster is None else cluster,
        cv=GroupKFold(5, shuffle=True, random_state=0),
    )
    expected = baseline[:, None] + averages
    return Case(X, y, rows["arm"], cluster, expected + given / shares * (y.to_numpy()[:, None] - expected))


def _known(folder: Path, name: str, number: str = "") -> Case:
    """Every arm's outcome is on record, so arms are dealt at random here."""
    X = _file(folder / name, "data.csv").drop(columns=["arm", "y", "propensity"], errors="ignore")
    outcomes = truth = _file(folder / name, f"zymu_{number}.csv" if number else "truth.csv")
    if number:
        outcomes, truth = truth[["y0", "y1"]], truth[["mu0", "mu1"]].set_axis(["none", "treat"], axis=1)
    arm = np.random.default_rng(0).integers(truth.shape[1], size=len(X))
    return Case(X, pd.Series(outcomes.to_numpy()[X.index, arm]), pd.Series(truth.columns[arm]), None, truth)


def learners(case: Case, n: int, seed: int) -> np.ndarray:
    """About `n` rows, in whole clusters."""
    units, labels = pd.factorize(case.X.index if case.cluster is None else case.cluster)
    return np.random.default_rng(seed).permutation(len(labels))[units] < len(labels) * n / len(units)


def gain(predicted: pd.DataFrame, scores: pd.DataFrame) -> float:
    """In the outcome's units. With no free arm there is no budget."""
    costs = pd.Series({arm: 0 if arm == "none" else arm.count("+") + 1 for arm in scores})
    gains = []
    for each in costs.max() * np.array(BUDGETS if costs.min() == 0 else [1]):
        plan = allocate.solve(predicted, costs.to_dict(), int(each * len(scores))).assignment
        lottery = linprog(-scores.mean(), [costs], [each], [np.ones(len(costs))], [1])
        gains.append(scores.to_numpy()[np.arange(len(plan)), scores.columns.get_indexer(plan)].mean())
        gains[-1] += lottery.fun
    return float(np.mean(gains))


def one_split(data: Path, task: Task) -> list[Result]:
    case = read(data, task.design)
    inside = learners(case, task.n, task.seed)
    if task.method in methods.ECONML:  # it takes neither text nor blanks
        numbers = pd.get_dummies(case.X, dtype=float)
        case = case._replace(X=numbers.fillna(numbers[inside].median()))
    design = {} if case.cluster is None else {"cluster": case.cluster[inside]}
    model = methods.fit(
        task.method, task.seed, task.quick, case.X[inside], case.y[inside], case.arm[inside], **design
    )
    predicted = methods.quietly(model.predict, case.X[~inside])
    found = 100 * gain(predicted, case.scores[~inside]) / case.y.std()
    return [Result(f"gain, {SOURCES[task.design].table}", task.design, found)]


def study(data: Path) -> Study:
    return Study(
        name="trials",
        title="Public trials",
        designs=[(name, n) for name, source in SOURCES.items() for n in source.sizes],
        quick_designs=[("gss_welfare", 500)],
        methods=[
            "DEM",
            "L1-PLS",
            "S-learner",
            "Ridge",
            "Risk",
            *methods.ECONML[:1],
            *methods.grf(),
        ],
        repetitions=4,
        run=partial(one_split, data),
    )
