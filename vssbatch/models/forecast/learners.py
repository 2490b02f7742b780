"""Boosted trees, linear regression and a small neural network, behind one shape. Their libraries load on first use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from vssbatch.models.arrays import Floats

Learner = Literal["xgboost", "linear", "neural-network"]
MOST_TREES, PATIENCE = 400, 15
NETWORK_ROWS = 1_000_000
"""The network sees about this many rows, over all its passes."""


@dataclass(frozen=True)
class Recipe:
    """The parameters of Table 4. For the network, `leaf_rows` is twice the hidden neurons."""

    neighbours: int = 3
    each_weekday: bool = True
    remove_mean: bool = False
    smoothing: int = 0
    seasonality: bool = False
    significant_only: bool = False
    shrinkage: float = 0.1
    depth: int = 6
    leaf_rows: int = 100


def boost(
    rows: Floats, target: Floats, is_training: np.ndarray, recipe: Recipe, seed: int
) -> tuple[Any, Any]:
    """The trees up to the one that does best on the other rows; and as many again, learnt from all rows."""
    import xgboost

    training = xgboost.QuantileDMatrix(rows[is_training], target[is_training], max_bin=64, nthread=1)
    checking, whole = (
        xgboost.QuantileDMatrix(rows[side], target[side], ref=training, max_bin=64, nthread=1)
        for side in (~is_training, slice(None))
    )
    terms = {
        "eta": recipe.shrinkage,
        "max_depth": recipe.depth,
        "min_child_weight": recipe.leaf_rows,
        "lambda": recipe.leaf_rows,
    }
    terms |= {
        "subsample": 0.7,
        "colsample_bytree": 0.6,
        "max_bin": 64,
        "nthread": 1,
        "seed": seed % (1 << 31),
        "base_score": 0,
    }
    tried = xgboost.train(
        terms,
        training,
        MOST_TREES,
        evals=[(checking, "checking")],
        early_stopping_rounds=PATIENCE,
        verbose_eval=False,
    )
    return tried[: tried.best_iteration + 1], xgboost.train(terms, whole, tried.best_iteration + 1)


def regress(
    learner: Learner, rows: Floats, target: Floats, recipe: Recipe, seed: int
) -> Callable[[Floats], Floats]:
    from sklearn.linear_model import Ridge
    from sklearn.neural_network import MLPRegressor

    standard, scale = _standardiser(rows), float(target.std()) or 1.0
    rows = standard(rows)
    if learner == "linear":
        model = Ridge(alpha=10, solver="cholesky").fit(rows.astype(np.float64), target / scale)
    else:
        model = MLPRegressor(
            hidden_layer_sizes=(max(recipe.leaf_rows // 2, 2),),
            alpha=0.05,
            batch_size=min(256, len(rows)),
            random_state=seed % (1 << 31),
        )
        for _ in range(np.clip(NETWORK_ROWS // len(rows), 3, 30)):
            model.partial_fit(rows, target / scale)
    return lambda others: scale * model.predict(standard(others))


def significant(rows: Floats, target: Floats) -> np.ndarray:
    """The columns that backward elimination keeps at the 95% level, and at least one."""
    rows, target = _standardiser(rows)(rows).astype(np.float64), target - target.mean()
    gram, moments, kept = (
        rows.T @ rows + 1e-3 * np.eye(rows.shape[1]),
        rows.T @ target,
        np.ones(rows.shape[1], bool),
    )
    while kept.sum() > 1:
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        slopes = inverse @ moments[kept]
        variance = max((target @ target - slopes @ moments[kept]) / len(rows), 1e-12)
        strength = np.abs(slopes) / np.sqrt(variance * np.diag(inverse))
        if strength.min() >= 1.96:
            break
        kept[np.flatnonzero(kept)[strength.argmin()]] = False
    return kept


def _standardiser(rows: Floats) -> Callable[[Floats], Floats]:
    """What is unknown counts as average, and outliers are held at five deviations."""
    known = np.maximum(np.isfinite(rows).sum(axis=0), 1)
    mean = (np.nansum(rows, axis=0, dtype=np.float64) / known).astype(np.float32)
    spread = np.sqrt(np.nansum((rows - mean) ** 2, axis=0) / known).astype(np.float32)
    spread[spread < 1e-6] = np.inf
    return lambda others: np.clip(np.nan_to_num((others - mean) / spread), -5, 5)
