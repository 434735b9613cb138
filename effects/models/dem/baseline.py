"""The paper's baseline m(x): a network of two layers, fitted to the outcome before the encoders."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from effects.data.trial import Trial


def fit_baseline(trial: Trial, rng: np.random.Generator) -> list[np.ndarray]:
    """The two layers' weights, then their biases; nothing if there is nothing to learn from."""
    if not trial.X.shape[1] or len(trial) < 20:
        return []
    from sklearn.neural_network import MLPRegressor

    network = MLPRegressor(
        hidden_layer_sizes=(64,),
        alpha=0.1,
        batch_size=min(max(len(trial) // 30, 16), 512),
        learning_rate_init=0.005,
        early_stopping=True,
        random_state=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        # Unweighted: beside a β that is centred under the weights, a wrong baseline adds noise but no bias.
        network.fit(np.clip(trial.X, -5, 5), trial.y)
    return [*network.coefs_, *network.intercepts_]


def predict_baseline(layers: list[np.ndarray], X: np.ndarray) -> np.ndarray:
    if not layers:
        return np.zeros(len(X))
    first, second, first_bias, second_bias = layers
    return (np.maximum(np.clip(X, -5, 5) @ first + first_bias, 0) @ second + second_bias)[:, 0]
