"""Which plan `run` writes, the targeted or the untargeted, and why."""

from allocate.errors import InfeasibleError
from allocate.options.judging import Choose
from allocate.results.evaluation import Choice, Finding

_NO_LOTTERY = "no untargeted plan keeps to the limits"


def choose_plan(how: Choose, found: Finding, has_lottery: bool) -> Choice:
    """An estimated loss is a reason to give up targeting. A lack of proof is one only on demand."""
    gain, has_lottery = found.gain_over_uniform.estimate, has_lottery and found.untargeted is not None
    estimate = f"targeting is estimated to {'gain' if gain > 0 else 'lose' if gain < 0 else 'gain nothing'}"
    if how == "untargeted" and not has_lottery:
        raise InfeasibleError(
            f"--choose untargeted cannot be met: {_NO_LOTTERY}, though a plan that picks its people does. "
            "Ease a limit, or leave it out.",
            found.uniform_spend.estimate,
        )
    if how in ("targeted", "untargeted"):
        against = (how == "targeted") != (gain > 0) and gain != 0
        return Choice(
            how, f"The plan is {how} because that was asked for{f', although {estimate}' * against}."
        )
    if how == "evidence":
        is_better = found.conclusion == "helps"
        why = f"proof was asked for, and the trial {'gives it' if is_better else 'does not give it'}"
    else:
        is_better, why = (
            gain > 0,
            estimate + ", though that is not proven" * (gain > 0 and found.conclusion != "helps"),
        )
    if not is_better and not has_lottery:
        return Choice("targeted", f"The plan is targeted because {_NO_LOTTERY}, although {why}.")
    chosen = "targeted" if is_better else "untargeted"
    return Choice(chosen, f"The plan is {chosen} because {why}.")
