"""Fit the encoders by Adam on the weighted squared error."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from effects.errors import TrialError
from effects.models.dem.network import Weights, encode_covariates, encode_interactions, initial_weights
from effects.models.dem.penalties import Penalties
from effects.models.dem.settings import Settings
from effects.progress import steps


@dataclass(frozen=True)
class Rows:
    """What training sees of a trial."""

    features: np.ndarray
    group: np.ndarray  # each feature's penalty group
    target: np.ndarray  # the outcome, less the baseline if that was fitted first
    arm: np.ndarray
    weight: np.ndarray
    held_out: np.ndarray  # (members, rows): the rows that each member does not learn from
    design: np.ndarray
    frequency: np.ndarray
    worth: float  # the rows' effective number under the design's weights (Kish, 1965)


def train(rows: Rows, settings: Settings, device: torch.device, rng: np.random.Generator) -> Weights:
    def tensor(values: np.ndarray) -> torch.Tensor:
        return torch.tensor(values, dtype=torch.float32, device=device)

    start = initial_weights(settings, rows.group, rows.design, rng)
    weights = {name: tensor(values).requires_grad_() for name, values in start.items()}
    penalties = Penalties(settings, weights, rows.group, device)
    features, arm = torch.as_tensor(rows.features, device=device), torch.tensor(rows.arm, device=device)
    target, design, frequency = tensor(rows.target), tensor(rows.design), tensor(rows.frequency[None])
    learn = tensor(_mean_one(rows.weight * ~rows.held_out))
    judge = tensor(_mean_one(rows.weight * (rows.held_out if rows.held_out.any() else ~rows.held_out)))

    def treatment_codes() -> tuple[torch.Tensor, torch.Tensor]:
        interactions = encode_interactions(weights, design)
        beta = design @ weights["additive"] + interactions
        # Centred as the stabilised weights balance the arms: then a wrong baseline does not bias β.
        return beta - frequency @ beta, interactions

    blocks = _blocks(weights, settings)
    optimisers = [_adam(block, settings, device) for block in blocks]
    batches = len(target) // settings.batch_size
    total, variance = settings.epochs * batches, 1.0
    with torch.enable_grad():
        for step in steps(range(total)):
            epoch, place = divmod(step, batches)
            if place == 0:
                order = torch.tensor(rng.permutation(len(target)), device=device)
            batch = order[place * settings.batch_size : (place + 1) * settings.batch_size]
            noise = math.sqrt(max(variance, 1e-6) / rows.worth)
            if settings.training == "alternating":
                rate, strength = 0.95**epoch, 1.0
            else:  # penalties come in slowly, or they would switch off units before those found their use
                rate = min((step + 1) / 20, 1) * (1 + math.cos(math.pi * step / total)) / 2
                strength = min((step + 1) / (0.4 * total), 1)
            for turn, optimiser in enumerate(optimisers):
                if turn < 2:  # α is updated in the first turn, and then stands still
                    with torch.set_grad_enabled(turn == 0):
                        baseline, alpha = encode_covariates(weights, features[batch], torch)
                beta, interactions = treatment_codes()
                fitted = (alpha * beta[:, arm[batch]]).sum(2) + baseline * (settings.baseline == "joint")
                errors = (fitted - target[batch]).square()
                penalty = penalties.on_interactions(noise, interactions)
                penalty = penalty + (penalties.on_covariates(noise) if turn == 0 else 0.0)
                loss = (errors * learn[:, batch]).sum() / (2 * len(batch)) + strength * penalty
                optimiser.zero_grad()
                (loss + penalties.on_additive(noise)).backward(inputs=blocks[turn])
                optimiser.param_groups[0]["lr"] = settings.learning_rate * rate
                optimiser.step()
            variance += 0.05 * (float((errors.detach() * judge[:, batch]).mean()) - variance)
            if not math.isfinite(variance):
                raise DivergedError("DoubleEncoder: training diverged. Lower learning_rate.")
    return {name: values.detach().cpu().numpy() for name, values in weights.items()}


class DivergedError(TrialError):
    pass


def find_device(name: Any) -> torch.device:
    try:
        return torch.zeros(1, device=name).cpu().to(name).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        reason = str(error).splitlines()[0][:200]
        raise TrialError(
            f'DoubleEncoder: the device {name!r} cannot be used ({reason}). Use "cpu".'
        ) from None


def _mean_one(values: np.ndarray) -> np.ndarray:
    return values / values.mean()


def _blocks(weights: Weights, settings: Settings) -> list[list[torch.Tensor]]:
    """All the weights together; or α's, W and β₁'s, to take their steps in turn."""
    if settings.training == "joint":
        return [list(weights.values())]
    interaction = [name for name in weights if name.startswith(("dictionary", "interaction"))]
    covariate = [name for name in weights if name not in ("additive", *interaction)]
    return [[weights[name] for name in names] for names in (covariate, ["additive"], interaction) if names]


def _adam(block: list[torch.Tensor], settings: Settings, device: torch.device) -> torch.optim.Adam:
    fused = device.type in ("cpu", "cuda")
    return torch.optim.Adam(block, betas=(0.9, 0.99), weight_decay=settings.weight_decay, fused=fused)
