"""`DoubleEncoder`, the default estimator."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from effects.base import EffectModel
from effects.data.trial import Trial
from effects.errors import TrialError, named, optional, warn
from effects.labels import NONE
from effects.models.dem.fitted import Fitted
from effects.models.dem.settings import check
from effects.nuisance.propensity import Propensities


class DoubleEncoder(EffectModel):
    """The Double Encoder Model of Xu, Fu and Qu: E[Y | x, a] = m(x) + α(x)ᵀβ(a).

    Combinations share what is learned of their components: β(a) = W·a + β₁(a), where the interaction β₁ is 0
    for a single component. The defaults need no tuning; `DoubleEncoder.paper` gives the paper's recipe.

    Parameters
    ----------
    encoder : {"sparse", "network", "polynomial", "spline"}
        The covariate encoder α. "sparse" reads splines of each covariate and any clear subgroups, directly
        and through one layer of ramps and products. The others are the paper's: a ReLU network, and linear
        maps of monomials or of cubic B-splines.
    interactions : {"dictionary", "network", "none"}
        β₁: a vector for each combination, a network of three layers, or 0.
    baseline : {"joint", "network", "constant"}
        m: a further output of α, a network fitted first as in the paper, or the mean outcome.
    weighting : float
        The power to which estimated inverse propensities, stabilised, are raised. 1 is the paper's, and makes
        the fit doubly robust; lower powers are less noisy. Known probabilities always count in full.
    training : {"joint", "alternating"}
        One Adam step for all weights on a cosine schedule; or steps for α, W and β₁ in turn, with the rate
        falling by 5% an epoch.
    members : int
        Networks trained side by side and averaged. Each leaves out one fold of the rows. Those rows weigh
        the networks against two simple paths through α, a ridge and the baseline risk. One member has none.
    search : int
        Random draws of the settings below that are None. The draw whose rule has the best value on a fifth
        of the rows is kept, as trained on the rest, and `searched_` holds it.
    rank : int, optional
        The network's outputs, besides a constant. By default one for each component, and four more.
    depth, width : int, optional
        α's hidden layers and their size: 1 and 24.
    sparsity, additive_penalty, interaction_penalty : float, optional
        The group lasso on covariates, the L2 penalty on W and the L1 penalty on β₁, as multiples of defaults
        that follow the noise and the number of rows.
    epochs, batch_size, learning_rate, weight_decay : optional
        For Adam. By default at least 600 steps, at 0.02, with no decay. A large trial gets from 1.5 to 15
        epochs: the fainter its differences in effect, the fewer, and the smaller the batches and the rate.
    device : str
        Where torch trains. Prediction is in numpy.
    random_state : int, optional

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate(1, 500, random_state=0)
    >>> model = DoubleEncoder(random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
    >>> list(model.predict(trial.X))
    ['none', 'a', 'b', 'c', 'b+c', 'a+b+c']
    >>> list(model.decompose(trial.X, "b+c"))
    ['b', 'c', 'interaction']
    """

    def __init__(
        self,
        *,
        encoder: str = "sparse",
        interactions: str = "dictionary",
        baseline: str = "joint",
        weighting: float = 0.25,
        training: str = "joint",
        members: int = 6,
        search: int = 0,
        rank: int | None = None,
        depth: int | None = None,
        width: int | None = None,
        sparsity: float | None = None,
        additive_penalty: float | None = None,
        interaction_penalty: float | None = None,
        epochs: int | None = None,
        batch_size: int | None = None,
        learning_rate: float | None = None,
        weight_decay: float | None = None,
        device: str = "cpu",
        random_state: Any = None,
    ) -> None:
        self.encoder = encoder
        self.interactions = interactions
        self.baseline = baseline
        self.weighting = weighting
        self.training = training
        self.members = members
        self.search = search
        self.rank = rank
        self.depth = depth
        self.width = width
        self.sparsity = sparsity
        self.additive_penalty = additive_penalty
        self.interaction_penalty = interaction_penalty
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.device = device
        self.random_state = random_state

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """The paper's recipe, with any `changes`. Its 50 draws take minutes; lower `search` for fewer."""
        recipe: dict[str, Any] = {
            "encoder": "network",
            "interactions": "network",
            "baseline": "network",
            "weighting": 1.0,
            "training": "alternating",
            "members": 1,
            "search": 50,
            "sparsity": 0.0,
        }
        return cls(**recipe | changes)

    @property
    def searched_(self) -> dict[str, Any]:
        """The settings that the search chose."""
        return dict(self.state_["searched"])

    def predict(self, X: Any, treatments: Iterable[Hashable] | None = None) -> pd.DataFrame:
        """Return each person's effect of each treatment, in the outcome's units; larger is better.

        Effects are against no treatment if the trial has such an arm, and otherwise against the person's
        mean over the arms. `treatments` picks columns. It may name combinations of the trial's components
        that the trial never gave, which are predicted with a warning.
        """
        return super().predict(X, treatments)

    def decompose(self, X: Any, treatment: Hashable) -> pd.DataFrame:
        """Split each person's effect of `treatment` into its components' parts and their interaction.

        A row adds up to what `predict` gives. If the trial has no untreated arm, a column "centring" holds
        the shift to the person's mean, and only differences between parts rest on data.
        """
        design, arms = self._design([treatment])
        present = np.flatnonzero(design[0])
        names = [list(self._arms.components.values())[k] for k in present]
        alone = self._arms.design[self._arms.design.sum(axis=1) == 1].any(axis=0)
        if lonely := [name for name, k in zip(names, present, strict=True) if not alone[k]]:
            warn(f"The trial never gave {named(lonely)} alone, so the split is a guess.")
        codes = [self._fitted.additive[present], self._fitted.interactions(design, arms)]
        names.append("interaction")
        if self._arms.control is None:
            codes.append(-self._reference())
            names.append("centring")
        return self._against(X, np.vstack(codes), names)

    @property
    def _fitted(self) -> Fitted:
        return Fitted(**{name: self.state_[name] for name in Fitted._fields if name in self.state_})

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        given, weight = self.get_params(), propensities.weights(trial.arm)
        check(given)
        optional("torch")
        from effects.models.dem.fitting import fit, search

        fitted, searched = (
            search(trial, weight, given, rng) if self.search else (fit(trial, weight, given, rng), {})
        )
        return fitted._asdict() | {"searched": searched}

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        return self._fitted.outcomes(X, self._arms.design)

    def _picked(self, X: Any, table: pd.DataFrame, labels: list[Hashable]) -> pd.DataFrame:
        design, arms = self._design(labels)
        values = table.to_numpy()[:, arms]
        if (new := arms < 0).any():
            beta = self._fitted.treatment_codes(design[new], arms[new]) - self._reference()
            most = self._scale * np.ptp(self._bounds) if self._scale else 0.0
            values[:, new] = self._against(X, beta, list(range(new.sum()))).clip(-most, most)
        return pd.DataFrame(values, table.index, labels)

    def _reference(self) -> np.ndarray:
        """The β that effects are measured from."""
        beta = self._fitted.treatment_codes(self._arms.design)
        return beta.mean(axis=0, keepdims=True) * (self._arms.control is None)

    def _against(self, X: Any, beta: np.ndarray, columns: list[Any]) -> pd.DataFrame:
        def compute(matrix: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
            return self._scale * self._fitted.products(self._fitted.covariate_codes(matrix)[1], beta) + 0.0

        return self._table(X, compute, columns)

    def _design(self, labels: Sequence[Hashable]) -> tuple[np.ndarray, np.ndarray]:
        """The treatments' components, and their arms in the trial, with -1 for a new combination."""
        check_is_fitted(self, "state_")
        found, keys, new = [self._arms.find(label) for label in labels], [], []
        for label, arm in zip(labels, found, strict=True):
            key = self._arms.spelled(label) if arm is None else self._arms.keys[arm]
            if arm is None:
                if key == NONE or len(set(key)) < len(key) or not set(key) <= set(self._arms.components):
                    raise TrialError(
                        f"{named([label])} is not an arm of the trial, nor a combination of its components, "
                        f"which are {named(self._arms.components.values(), 20)}."
                    )
                new.append(label)
            keys.append(key)
        if new:
            how = "a guess at" if "interaction0" in self._fitted.weights else "nothing for"
            warn(f"The trial never gave {named(new)}. Components are added up, with {how} the interaction.")
        return self._arms.design_of(keys), np.array([-1 if arm is None else arm for arm in found])
