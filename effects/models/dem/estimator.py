"""`DoubleEncoder`, the default estimator."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from effects.base import EffectModel
from effects.data.trial import Trial
from effects.errors import TrialError, named, optional, warn
from effects.labels import NONE, Key
from effects.models.dem.fitted import Fitted
from effects.models.dem.hurdle import Hurdle
from effects.models.dem.settings import check
from effects.nuisance.propensity import Propensities
from effects.progress import stage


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
        the fit doubly robust; lower powers are less noisy. Known probabilities count in full, but for very
        unequal ones, as in a launch's log. Those are tempered, and a power of 1 restores them.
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

    _reads_amounts = _composes = True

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

    def decompose(self, X: Any, treatment: Hashable) -> pd.DataFrame:
        """Split each person's effect of `treatment` into its components' parts and their interaction.

        A row adds up to what `predict` gives. If the trial has no untreated arm, a column "centring" holds
        the shift to the person's mean, and only differences between parts rest on data.
        """
        (offer,), arms = self._offers([treatment]), self._arms
        amount, others = offer.amount, offer.others
        parts: dict[str, tuple[float, Key]] = {arms.components[name]: (0.0, (name,)) for name in others}
        if arms.dose and amount:
            if amount not in arms.dose.levels or arms.dose.levels[0]:
                raise TrialError("decompose takes only the trial's own amounts, of which one must be 0.")
            parts[arms.dose.label(amount)] = amount, NONE
        if not offer.is_tried:
            warn(f"The trial never gave {named([treatment])}. {self._guess}")
        if lonely := [name for name in parts if arms.find(name) is None]:
            warn(f"The trial never gave {named(lonely)} alone, so the split is a guess.")
        lowest = arms.dose.levels[0] if arms.dose else 0.0
        more = [(max(own, lowest), key) for own, key in (*parts.values(), (amount, others), (0.0, NONE))]
        columns = [*parts, "interaction", *["centring"] * (arms.control is None)]

        def compute(matrix: np.ndarray, _: pd.DataFrame) -> np.ndarray:
            own, alone, whole, nothing = np.split(self._composed(matrix, more), [len(arms), -2, -1], axis=1)
            own = arms.shaped(own)
            nothing = nothing if arms.control is None else self._reference(own)
            whole = whole if offer.arm is None else own[:, [offer.arm]]
            alone = alone - nothing if len(parts) != 1 else whole - nothing
            rest = whole - nothing - alone.sum(axis=1, keepdims=True), nothing - self._reference(own)
            return self._scale * np.hstack([alone, *rest])[:, : len(columns)] + 0.0

        return self._table(X, compute, columns)

    @property
    def hurdle_share_(self) -> float:
        """How much of a prediction is a chance times a size, from 0 to 1."""
        return (self.state_.get("hurdle") or {}).get("share", 0.0)

    @property
    def _fitted(self) -> Fitted:
        return Fitted.stored(self.state_)

    @property
    def _guess(self) -> str:
        how = "a guess at" if "interaction0" in self._fitted.weights else "nothing for"
        return f"Components are added up, with {how} the interaction."

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        given, weight = self.get_params(), propensities.weights(trial.arm)
        check(given)
        optional("torch")
        from effects.models.dem.fitting import fit, search
        from effects.models.dem.hurdle_fitting import fit_hurdle, sizes_of

        if self.search:
            fitted, searched = search(trial, weight, given, rng)
            return fitted._asdict() | {"searched": searched}
        sizes, hurdle = sizes_of(trial), None
        with stage(0, 1 if sizes is None else 0.45):
            fitted, held = fit(trial, weight, given, rng)
        if sizes is not None and held:
            with stage(0.45, 1):
                hurdle = fit_hurdle(trial, sizes, weight, given, held, rng)
        if hurdle and hurdle.share >= 0.5:
            fitted = fitted._replace(signal=hurdle.signal)
        return fitted._asdict() | {"searched": {}, "hurdle": hurdle and hurdle._asdict()}

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        return self._composed(X, ())

    def _composed(self, X: np.ndarray, more: Sequence[tuple[float, Key]]) -> np.ndarray:
        codes, share = self._arms.codes(more), self.hurdle_share_
        if not share:
            return self._fitted.outcomes(X, codes)
        parts = Hurdle(**self.state_["hurdle"]).outcomes(X, codes)
        return parts if share == 1 else share * parts + (1 - share) * self._fitted.outcomes(X, codes)
