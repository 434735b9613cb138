"""The covariate encoder in training, with its gradients written out.

The tensors are so small that autograd's own bookkeeping would double the time of a step.
"""

from functools import cache

import numpy as np
import torch

from effects.models.dem.network import Weights

Tensors = dict[str, torch.Tensor]


class Encoder:
    """`encode_covariates`, for features that end in a row of ones.

    Of its `weights`, "first" holds all that reads the features, as (features, units, members), so that one
    product serves every member. Its last row is the biases, and its last units are the direct path's.
    """

    def __init__(self, start: Weights, device: torch.device) -> None:
        features = start["linear" if "linear" in start else "input"].shape[1]
        linear = start.get("linear", np.zeros_like(start["bias"]).repeat(features, axis=1))
        blocks = [[start["input"], start["input_bias"]]] if "input" in start else []
        first = np.concatenate([np.hstack(block) for block in (*blocks, [linear, start["bias"]])], axis=2)
        self.names = [name for name in ("input", "linear") if name in start]
        self.layers = [name for name in start if name.startswith("hidden") and not name.endswith("_bias")]
        later = {name: own for name, own in start.items() if name.startswith(("hidden", "output"))}
        self.weights = {
            name: torch.tensor(np.ascontiguousarray(values), dtype=torch.float32, device=device)
            for name, values in ({"first": first.transpose(1, 2, 0)} | later).items()
        }
        self.units = start["input"].shape[2] if blocks else 0  # that are hidden
        self.pairs = self.units - start["output"].shape[1] if blocks else 0

    def stored(self) -> Weights:
        """In the form that it started from."""
        found = {name: values.cpu().numpy() for name, values in self.weights.items()}
        hidden, direct = np.split(found.pop("first").transpose(2, 0, 1), [self.units], axis=2)
        found |= {"input_bias": hidden[:, -1:]} if self.units else {}
        own = {"input": hidden[:, :-1], "linear": direct[:, :-1]}
        return {name: own[name] for name in self.names} | found | {"bias": direct[:, -1:]}

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """m and α, as (members, 1 + rank, rows)."""
        weights, first = self.weights, self.weights["first"]
        self._features = features.contiguous()
        self._sums = _times_transposed(first.flatten(1).T, self._features.T).view(*first.shape[1:], -1)
        direct = self._sums[self.units :].transpose(0, 1)
        if not self.units:
            return direct
        if pairs := self.pairs:
            ramps, left, right = self._parts(self._sums)
            # x(1 + tanh x) is the SiLU of 2x, which is ten times as fast.
            hidden = torch.empty_like(self._sums[: self.units - pairs])
            torch.ops.aten.silu.out(ramps.mul_(2), out=hidden[:-pairs])
            torch.mul(left, right, out=hidden[-pairs:])
        else:
            hidden = self._sums[: self.units].relu()
        self._hidden = [hidden.transpose(0, 1)]
        for name in self.layers:
            self._hidden.append(
                torch.baddbmm(weights[f"{name}_bias"].mT, weights[name].mT, self._hidden[-1]).relu_()
            )
        return torch.baddbmm(direct, weights["output"].mT, self._hidden[-1])

    def backward(self, pull: torch.Tensor) -> Tensors:
        """The weights' gradients, from that of what `forward` last gave."""
        slopes, to_sums = {}, torch.empty_like(self._sums)
        to_sums[self.units :] = pull.transpose(0, 1)
        if self.units:
            for name, below in zip(["output", *self.layers[::-1]], self._hidden[::-1], strict=True):
                slopes[name] = torch.bmm(pull, below.mT).mT.contiguous()
                if name != "output":
                    slopes[f"{name}_bias"] = pull.sum(2)[:, None]
                pull = torch.bmm(self.weights[name], pull)
                if below is not self._hidden[0] or not self.pairs:
                    pull *= below > 0
            self._through_units(pull.transpose(0, 1), to_sums)
        first = _times_transposed(self._features, to_sums.flatten(0, 1))
        slopes["first"] = first.view_as(self.weights["first"])
        if "linear" not in self.names:
            slopes["first"][:-1, self.units :] = 0
        return slopes

    def _through_units(self, pull: torch.Tensor, to_sums: torch.Tensor) -> None:
        if not (pairs := self.pairs):
            to_sums[: self.units] = pull
            return
        (doubled, left, right), (to_ramps, to_left, to_right) = map(self._parts, (self._sums, to_sums))
        torch.ops.aten.silu_backward.grad_input(pull[:-pairs], doubled, grad_input=to_ramps).mul_(2)
        torch.mul(products := pull[-pairs:], right, out=to_left)
        torch.mul(products, left, out=to_right)

    def _parts(self, sums: torch.Tensor) -> tuple[torch.Tensor, ...]:
        """The ramps, and the products' two factors."""
        return sums.tensor_split([self.units - 2 * self.pairs, self.units - self.pairs, self.units])[:3]


def _times_transposed(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
    """torch's own product goes to MKL, which on AMD's processors runs at half of oneDNN's speed."""
    return _by_onednn(left, right) if left.is_cpu and _has_onednn() else left @ right.T


def _by_onednn(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
    return torch.ops.mkldnn._linear_pointwise.default(left.contiguous(), right, None, "none", [], "")


@cache
def _has_onednn() -> bool:
    """Not every build has it, and its name is private, so it is tried before it is trusted."""
    table = torch.arange(12, dtype=torch.float32, device="cpu").reshape(3, 4)
    try:
        return torch.equal(_by_onednn(table.T, table.T), table.T @ table)
    except (AttributeError, RuntimeError):
        return False
