"""Fit the encoders by Adam on the weighted squared error."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch.optim.adam import adam

from effects.errors import TrialError
from effects.models.dem.backpropagation import Encoder, Tensors
from effects.models.dem.features import expand
from effects.models.dem.network import (
    Weights,
    encode_interactions,
    initial_weights,
    start_products,
)
from effects.models.dem.penalties import Penalties
from effects.models.dem.rows import Rows
from effects.models.dem.settings import Settings
from effects.progress import steps
from effects.threads import in_threads

# Features are made for so many rows at a time, and never held for everyone. Ctrl-C waits for one such round.
_ROWS_A_ROUND = 8192
# From so many multiplications in a step's first layer, two threads gain more than their hand-overs cost.
_WORK_FOR_TWO = 3.5e7


def train(rows: Rows, settings: Settings, device: torch.device, rng: np.random.Generator) -> Weights:
    """Members share nothing, so two teams may train in threads. That goes by the work, not the machine."""
    start = initial_weights(settings, rows.basis["group"], rows.design, rng)
    start_products(start, rows.products)
    work = settings.members * settings.batch_size * len(rows.basis["group"]) * settings.width
    count = 2 if device.type == "cpu" and work >= _WORK_FOR_TWO else 1
    groups = np.array_split(np.arange(settings.members), min(count, settings.members))
    teams = [
        _Team(members, {name: values[members] for name, values in start.items()}, rows, settings, device, own)
        for members, own in zip(groups, rng.spawn(len(groups)) if groups[1:] else [rng], strict=True)
    ]
    length = max(_ROWS_A_ROUND // settings.batch_size, 1)
    for first in steps(range(0, settings.steps, length)):
        taken = range(first, min(first + length, settings.steps))
        in_threads(lambda team: team.take(taken), teams)  # noqa: B023
    found = [team.stored() for team in teams]
    return {name: np.concatenate([own[name] for own in found]).copy("C") for name in start}


class _Team:
    """Some members, which see the same batches."""

    def __init__(
        self, members: np.ndarray, start: Weights, rows: Rows, settings: Settings, device: torch.device,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        self.members, self.rows, self.settings, self.device = members, rows, settings, device
        self.reads = None
        if rows.reads is not None:
            start = start | {name: start[name] * rows.reads[members, :, None] for name in ("input", "linear")}
            self.reads = self._tensor(np.vstack([rows.reads[members].T, np.ones(len(members))])[:, None])
        self.encoder, self.additive = Encoder(start, device), self._tensor(start["additive"])
        self.interactions = {
            name: self._tensor(own)
            for name, own in start.items()
            if name.startswith(("dictionary", "interaction"))
        }
        self.design = self._tensor(rows.design)
        self.combined = self._tensor(rows.codes.combined[:, None])
        self.interacts = "interaction0" in start or ("dictionary" in start and bool(self.combined.any()))
        # β is centred as the stabilised weights balance the arms: then a wrong baseline does not bias it.
        self.centring = self._tensor(np.eye(len(rows.design)) - rows.frequency)
        blocks = [self.encoder.weights, {"additive": self.additive}, *[self.interactions] * self.interacts]
        together = [{name: own for block in blocks for name, own in block.items()}]
        self.optimisers = [
            _Adam(block, settings) for block in (together if settings.training == "joint" else blocks)
        ]
        self.penalties = Penalties(
            settings, self.encoder, self.additive, rows.basis["group"], rows.X.shape[1]
        )
        self.batches, self.variance = _batches(len(rows.arm), settings.batch_size, rng), 1.0
        # A member's mean weight on the rows that it leaves out, and on the others.
        self.out = np.bincount(rows.fold, rows.weight, settings.members)[members].mean() / len(rows.arm)
        self.inside = rows.weight.mean() - self.out

    def stored(self) -> Weights:
        treatments = {"additive": self.additive, **self.interactions}
        return self.encoder.stored() | {name: own.detach().cpu().numpy() for name, own in treatments.items()}

    def take(self, taken: range) -> None:
        torch.get_num_threads()  # a new thread takes on torch's limit only once it asks
        rows, size = self.rows, self.settings.batch_size
        order = np.concatenate(list(itertools.islice(self.batches, len(taken))))
        weight, out = rows.weight[order], rows.fold[order] == self.members[:, None, None]
        learn = weight * ~out / self.inside
        parts = (
            self._tensor(
                np.vstack([expand(rows.basis, rows.X[order], np.float32), np.ones(len(order), np.float32)])
            ),
            self._tensor(rows.arm[order] == np.arange(len(rows.design))[:, None]),
            self._tensor(rows.target[order]),
            self._tensor(learn / size),
            self._tensor((weight * out / self.out if self.out else learn) / (size * len(self.members))),
        )
        with torch.no_grad():
            for step, *batch in zip(taken, *(part.split(size, -1) for part in parts), strict=True):
                self._step(step, *batch)
        if not math.isfinite(self.variance):
            raise DivergedError("DoubleEncoder: training diverged. Lower learning_rate.")

    def _step(
        self, step: int, features: torch.Tensor, given: torch.Tensor, target: torch.Tensor,
        learn: torch.Tensor, judge: torch.Tensor,
    ) -> None:  # fmt: skip
        settings, penalties = self.settings, self.penalties
        noise = math.sqrt(max(self.variance, 1e-6) / self.rows.worth)
        if settings.training == "alternating":
            rate, strength = 0.95 ** (step // (len(self.rows.arm) // len(target))), 1.0
        else:  # penalties come in slowly, or they would switch off units before those found their use
            rate = min((step + 1) / 20, 1) * (1 + math.cos(math.pi * step / settings.steps)) / 2
            strength = min((step + 1) / (0.4 * settings.steps), 1)
        for turn, optimiser in enumerate(self.optimisers):
            if turn < 2:  # α is updated in the first turn, and then stands still
                code = self.encoder.forward(features)
            beta, slopes = self.design @ self.additive, {}
            if self.interacts:
                interactions, to_weights = self._interactions()
                beta += interactions
            errors, to_code, to_beta = self._errors(code, self.centring @ beta, given, target, learn)
            to_beta = self.centring.T @ to_beta
            if turn == 0:
                penalties.add_on_covariates(slopes := self.encoder.backward(to_code), noise, strength)
                if self.reads is not None:
                    slopes["first"] *= self.reads
            slopes["additive"] = penalties.add_on_additive(self.design.T @ to_beta, self.additive, noise)
            if self.interacts and optimiser is self.optimisers[-1]:
                slopes |= to_weights(penalties.add_on_interactions(to_beta, interactions, noise, strength))
            optimiser.step(slopes, settings.learning_rate * rate)
        self.variance += 0.05 * (float((errors * errors * judge).sum()) - self.variance)

    def _interactions(self) -> tuple[torch.Tensor, Callable[[torch.Tensor], Tensors]]:
        """β₁, and what turns its gradient into its weights'."""
        weights = self.interactions
        if "dictionary" in weights:
            return weights["dictionary"] * self.combined, lambda pull: {"dictionary": pull * self.combined}
        tracked = {name: own.detach().requires_grad_() for name, own in weights.items()}
        with torch.enable_grad():
            found = encode_interactions(tracked, self.design, self.combined[:, 0])
        return found.detach(), lambda pull: dict(
            zip(tracked, torch.autograd.grad(found, list(tracked.values()), pull), strict=True)
        )

    def _errors(
        self, code: torch.Tensor, beta: torch.Tensor, given: torch.Tensor, target: torch.Tensor,
        learn: torch.Tensor,
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:  # fmt: skip
        """Each row's error, and the gradients in m and α, and in β, of half the weighted sum of squares."""
        # Rolled, β's constant stands opposite m.
        own = (beta.roll(1, 2).mT.flatten(0, 1) @ given).view(code.shape)
        errors = own[:, :1] - target
        own[:, 0] = self.settings.baseline == "joint"
        errors += (code * own).sum(1, True)
        pull = errors * learn
        to_own = (code * pull).contiguous()
        to_own[:, :1] = pull
        to_beta = (to_own.flatten(0, 1) @ given.T).view(len(beta), -1, len(given)).mT.roll(-1, 2)
        return errors, own.mul_(pull), to_beta

    def _tensor(self, values: np.ndarray) -> torch.Tensor:
        return torch.as_tensor(values, dtype=torch.float32, device=self.device)


class _Adam:
    """torch's own step. Its class for that would first import the whole compiler, which takes seconds."""

    def __init__(self, block: Tensors, settings: Settings) -> None:
        self.names, self.block = list(block), list(block.values())
        self.moments = [[torch.zeros_like(values) for values in self.block] for _ in range(2)]
        device = self.block[0].device
        self.fused, self.decay = device.type in ("cpu", "cuda"), settings.weight_decay
        self.counts = [
            torch.zeros((), dtype=torch.float32, device=device if self.fused else "cpu") for _ in block
        ]

    def step(self, slopes: Tensors, rate: float) -> None:
        adam(
            self.block, [slopes[name].contiguous() for name in self.names], *self.moments, [], self.counts,
            fused=self.fused, amsgrad=False, beta1=0.9, beta2=0.99, lr=rate, weight_decay=self.decay,
            eps=1e-8, maximize=False,
        )  # fmt: skip


class DivergedError(TrialError):
    pass


def find_device(name: str | torch.device) -> torch.device:
    try:
        return torch.zeros(1, device=name).cpu().to(name).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        reason = str(error).splitlines()[0][:200]
        raise TrialError(
            f'DoubleEncoder: the device {name!r} cannot be used ({reason}). Use "cpu".'
        ) from None


def _batches(rows: int, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    while True:
        yield from rng.permutation(rows)[: rows - rows % size].reshape(-1, size)
