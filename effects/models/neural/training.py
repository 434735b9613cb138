"""Train a network for each fold and penalty side by side, and keep those that do best on held-out rows."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from effects.errors import optional
from effects.models.neural.layers import Weights
from effects.models.settings import whole
from effects.progress import steps

# From weights, a batch of each array of data, and torch: the loss to descend and the loss to be judged by,
# each as (members, rows).
Losses = Callable[[Weights, Sequence[Any], Any], tuple[Any, Any]]

_PENALTIES = (0.15, 0.6)  # over the root of the rows, on each covariate's weights
_DECAY = 0.01  # likewise, on the squares of the later layers' weights
_RATE = 0.03
_BATCH = 128
_CHECKS = 10
_JUDGED_ROWS = 4096


def train(
    start: Callable[[int], Weights],
    losses: Losses,
    data: Sequence[np.ndarray],
    weight: np.ndarray,
    fold: np.ndarray,
    length: int | None,
    rng: np.random.Generator,
) -> Weights:
    """Return a member for each fold, at the penalty and step with the least held-out loss over all folds.

    `start` gives the first weights for a number of members. They are judged too, so where covariates tell
    nothing, a network that starts from the arms' averages can stay there. `length` counts Adam's steps.
    """
    rows, folds = len(fold), int(fold.max()) + 1
    length = max(400, 10 * rows // _BATCH) if length is None else whole("steps", length)
    torch = optional("torch")
    from effects.models.threads import one_thread

    def tensor(values: np.ndarray) -> Any:
        return torch.tensor(values, dtype=torch.float32)

    weights = {
        name: tensor(values).requires_grad_() for name, values in start(folds * len(_PENALTIES)).items()
    }
    later = [name for name in weights if name != "input" and not name.endswith("_bias")]
    optimiser = torch.optim.Adam(
        [
            {"params": [weights[name] for name in later], "weight_decay": _DECAY / math.sqrt(rows)},
            {"params": [values for name, values in weights.items() if name not in later]},
        ],
        betas=(0.9, 0.99),
        fused=True,
    )
    arrays = [tensor(values) if values.dtype.kind == "f" else torch.tensor(values) for values in data]
    out = fold == np.tile(np.arange(folds), len(_PENALTIES))[:, None]
    held_out, learned = tensor(weight * out), tensor(weight * ~out)
    penalty = tensor(np.repeat(_PENALTIES, folds)[:, None] / math.sqrt(rows))
    judged = torch.tensor(rng.permutation(rows)[:_JUDGED_ROWS])

    def checkpoint() -> tuple[float, Weights]:
        with torch.no_grad():
            loss = sum(
                (losses(weights, [values[part] for values in arrays], torch)[1] * held_out[:, part]).sum(1)
                for part in judged.split(4 * _BATCH)
            )
            least, position = torch.reshape(loss, (-1, folds)).sum(1).nan_to_num(math.inf).min(0)
        kept = slice(int(position) * folds, (int(position) + 1) * folds)
        return float(least), {name: values[kept].detach().numpy().copy() for name, values in weights.items()}

    with one_thread(), torch.enable_grad():
        best = checkpoint()
        batches = max(rows // _BATCH, 1)
        for step in steps(range(length)):
            if step % batches == 0:
                epoch = torch.tensor(rng.permutation(rows)).tensor_split(batches)
            batch = epoch[step % batches]
            loss = losses(weights, [values[batch] for values in arrays], torch)[0] * learned[:, batch]
            optimiser.zero_grad()
            # The penalty comes in slowly, or it would switch off covariates before they found their use.
            strength = min((step + 1) / (0.4 * length), 1)
            (loss.mean(1).sum() + strength * (penalty * weights["input"].norm(dim=2)).sum()).backward()
            for group in optimiser.param_groups:
                group["lr"] = _RATE * (1 + math.cos(math.pi * step / length)) / 2
            optimiser.step()
            if (length - 1 - step) % max(length // _CHECKS, 1) == 0:
                best = min(best, checkpoint(), key=lambda entry: entry[0])
    return best[1]
