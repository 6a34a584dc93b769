"""`run_learner.py forest|gpboost|gpboost-untuned INPUT.npz OUTPUT.npy`, in the environment of learners.txt.

The input holds `values`, `levels`, and the `samples` and `targets` as rows of x, y and covariates. The output has a
row for each target: the mean, and then the quantiles.
"""

import sys
from typing import Any

import numpy as np
from scipy.special import ndtri

BOOSTING = {"learning_rate": 0.03, "max_depth": 4, "min_data_in_leaf": 10, "verbose": -1}
ROUNDS = 100
MOST_ROUNDS = 300


def forest(
    samples: np.ndarray, values: np.ndarray, targets: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """A quantile regression forest (Meinshausen 2006) on the coordinates and the covariates."""
    from sklearn.ensemble import RandomForestRegressor

    model = RandomForestRegressor(
        500, min_samples_leaf=3, max_features=1 / 3, n_jobs=-1, random_state=0
    )
    order = np.argsort(values)
    weights = np.zeros((len(targets), len(values)))
    for own, reached in zip(
        model.fit(samples, values).apply(samples[order]).T, model.apply(targets).T
    ):
        same = reached[:, None] == own
        weights += same / same.sum(axis=1, keepdims=True)
    ranks = [np.searchsorted(each, levels * each[-1]) for each in weights.cumsum(axis=1)]
    return np.column_stack([model.predict(targets), values[order][ranks]])


def boosting(
    samples: np.ndarray, values: np.ndarray, targets: np.ndarray, levels: np.ndarray, *, tuned: bool
) -> np.ndarray:
    """Trees on the covariates with an exponential process in space. If `tuned`, a fifth of the samples stops them."""
    import gpboost

    centre = samples[:, :2].mean(0)
    unit = samples[:, :2].std(0).max()
    standard = (values - values.mean()) / values.std()
    (places, aims) = ((each[:, :2] - centre) / unit for each in (samples, targets))
    first = 2 * (samples.shape[1] > 2)

    def parts(rows: Any) -> tuple[Any, Any]:
        process = gpboost.GPModel(gp_coords=places[rows], cov_function="exponential")
        return gpboost.Dataset(samples[rows, first:], standard[rows]), process

    rounds = ROUNDS
    held = np.random.default_rng(0).permutation(len(values)) % 5 == 0
    if tuned:
        data, process = parts(~held)
        process.set_prediction_data(gp_coords_pred=places[held])
        options = {
            "valid_sets": data.create_valid(samples[held, first:], standard[held]),
            "verbose_eval": False,
        }
        rounds = gpboost.train(
            BOOSTING, data, MOST_ROUNDS, process, early_stopping_rounds=15, **options
        ).best_iteration
    data, process = parts(slice(None))
    found = gpboost.train(BOOSTING, data, max(rounds, 1), process).predict(
        targets[:, first:], gp_coords_pred=aims, predict_var=True, pred_latent=False
    )
    scores = np.sqrt(found["response_var"])[:, None] * np.append(0, ndtri(levels))
    return np.asarray(values.mean() + values.std() * (found["response_mean"][:, None] + scores))


if __name__ == "__main__":
    name = sys.argv[1]
    given = dict(np.load(sys.argv[2]))
    np.save(
        sys.argv[3],
        forest(**given) if name == "forest" else boosting(**given, tuned=name == "gpboost"),
    )
