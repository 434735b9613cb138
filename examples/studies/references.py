"""Yardsticks that share no code with the product: two plain regressions, and grf's causal forest."""

import io
import subprocess
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, RidgeCV

_PENALTIES = np.geomspace(1, 1e6, 13)


class _Reference:
    """Keeps the trial, and turns covariates into numbers."""

    def fit(self, X: pd.DataFrame, y: pd.Series, treatment: pd.Series) -> Self:
        self.X, self.y = pd.get_dummies(X, dtype=float), y.to_numpy()
        self.arms = pd.get_dummies(treatment, dtype=float)
        return self

    def _numbers(self, X: pd.DataFrame) -> pd.DataFrame:
        return pd.get_dummies(X, dtype=float).reindex(columns=self.X.columns, fill_value=0.0)

    def _standard(self, X: pd.DataFrame) -> np.ndarray:
        scores = (self._numbers(X) - self.X.mean()) / self.X.std()
        return np.nan_to_num(scores.to_numpy(float), posinf=0, neginf=0).clip(-4, 4)

    def _means(self, values: np.ndarray) -> np.ndarray:
        return (values @ self.arms / self.arms.sum()).to_numpy()


class Ridge(_Reference):
    """A ridge regression of what a ridge baseline leaves, on covariates times centred arms."""

    def predict(self, X: pd.DataFrame) -> pd.DataFrame:
        own, arms = self._standard(self.X), self.arms.to_numpy()
        left = self.y - RidgeCV(_PENALTIES).fit(own, self.y).predict(own)
        products = np.einsum("ij,ia->ija", own, arms - arms.mean(axis=0)).reshape(len(own), -1)
        slopes = RidgeCV(_PENALTIES).fit(products, left - arms @ self._means(left)).coef_
        table = self._means(left) + self._standard(X) @ slopes.reshape(own.shape[1], -1)
        return pd.DataFrame(table, X.index, self.arms.columns)


class Risk(_Reference):
    """No interactions: each arm shifts the log odds, or multiplies an outcome that is never negative."""

    def predict(self, X: pd.DataFrame) -> pd.DataFrame:
        own, new, arms = self._standard(self.X), self._standard(X), self.arms.shape[1]
        if np.isin(self.y.round(9), (0, 1)).all():
            model = LogisticRegression(C=0.1, max_iter=500).fit(np.c_[own, 10 * self.arms], self.y.round())
            odds = model.intercept_ + (new @ model.coef_[0, :-arms])[:, None] + 10 * model.coef_[0, -arms:]
            return pd.DataFrame(1 / (1 + np.exp(-odds)), X.index, self.arms.columns)
        level = RidgeCV(_PENALTIES).fit(own, self.y).predict(new) / self.y.mean()
        factor = level if self.y.min() > -1e-9 else np.ones(len(X))
        return pd.DataFrame(np.outer(factor, self._means(self.y)), X.index, self.arms.columns)


class Forest(_Reference):
    """grf's multi-arm causal forest, untuned, with 1,000 trees. R grows it anew for each `predict`."""

    def fit(self, X: pd.DataFrame, y: pd.Series, treatment: pd.Series, cluster: Any = None) -> Self:
        self.cluster = None if cluster is None else pd.factorize(cluster)[0]
        return super().fit(X, y, treatment)

    def predict(self, X: pd.DataFrame) -> pd.DataFrame:
        head = {"y": self.y, "arm": self.arms.to_numpy().argmax(axis=1), "cluster": self.cluster}
        table = pd.concat([pd.DataFrame(head, self.X.index).join(self.X), self._numbers(X)])
        script = Path(__file__).with_name("forest.R")
        printed = subprocess.check_output(["Rscript", script], input=table.to_csv(index=False).encode())
        return pd.DataFrame(np.loadtxt(io.BytesIO(printed), ndmin=2), X.index, self.arms.columns)
