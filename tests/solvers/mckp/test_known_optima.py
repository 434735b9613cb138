"""Published optima of public knapsack instances."""

import pandas as pd
import pytest

import solvers


def instances(folder):
    for row in pd.read_csv(folder / "index.csv", dtype={"optimum": str}).itertuples():
        table = pd.read_csv(folder / row.file).pivot(index="id", columns="treatment")
        yield row, solvers.Problem(table["effect"].to_numpy(), table["cost"].to_numpy(), row.budget)


@pytest.mark.parametrize("family", ["discounted", "pisinger", "scheduling"])
def test_known_optima_are_proven(shared_data, family):
    for row, problem in instances(shared_data / "knapsack" / family):
        if row.optimum == "infeasible":
            with pytest.raises(solvers.InfeasibleError):
                solvers.solve(problem)
        else:
            solution = solvers.solve(problem)
            assert (solution.status, solution.value) == ("optimal", int(row.optimum)), row.file


def test_hard_instances_give_the_optimum_or_say_that_they_may_not(shared_data):
    for row, problem in instances(shared_data / "knapsack" / "jooken"):
        solution = solvers.solve(problem, time_limit=1)
        assert solution.value <= int(row.optimum) <= solution.bound, row.file
        assert (solution.status == "optimal") == (solution.value == solution.bound)
