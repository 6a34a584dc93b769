"""`run_learner.py forest|classes|classes-parallel|gpboost|gpboost-untuned INPUT.npz OUTPUT.npy`.

It runs in the environment of learners.txt. The input holds `values`, `levels`, and the `samples`
and `targets` as rows of x, y and covariates. The output has a row for each target: the mean, and
then the quantiles. For `classes` there are no levels, and it has the probability of each.
"""

import sys
from typing import Any

import numpy as np
from scipy.special import ndtri

BOOSTING = {"learning_rate": 0.03, "max_depth": 4, "min_data_in_leaf": 10, "verbose": -1}
ROUNDS = 100
MOST_ROUNDS = 300
# To tune the number of rounds, one sample in so many is held out.
HELD_OUT = 5


def forest(
    samples: np.ndarray, values: np.ndarray, targets: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Predict by a quantile regression forest (Meinshausen 2006) on coordinates and covariates."""
    from sklearn.ensemble import RandomForestRegressor

    model = RandomForestRegressor(
        500, min_samples_leaf=3, max_features=1 / 3, n_jobs=-1, random_state=0
    )
    model.fit(samples, values)

    # In each tree, a target shares its weight among the samples in its leaf.
    order = np.argsort(values)
    weights = np.zeros((len(targets), len(values)))
    for sample_leaves, target_leaves in zip(model.apply(samples[order]).T, model.apply(targets).T):
        in_same_leaf = target_leaves[:, None] == sample_leaves
        weights += in_same_leaf / in_same_leaf.sum(axis=1, keepdims=True)
    ranks = [np.searchsorted(sums, levels * sums[-1]) for sums in weights.cumsum(axis=1)]
    return np.column_stack([model.predict(targets), values[order][ranks]])


def classes(
    samples: np.ndarray, values: np.ndarray, targets: np.ndarray, *, jobs: int
) -> np.ndarray:
    """Predict the probabilities of the sampled classes, in ascending order, by 300 trees."""
    from sklearn.ensemble import RandomForestClassifier

    model = RandomForestClassifier(300, n_jobs=jobs, random_state=0)
    model.fit(samples, values)
    return np.asarray(model.predict_proba(targets))


def boosting(
    samples: np.ndarray, values: np.ndarray, targets: np.ndarray, levels: np.ndarray, *, tuned: bool
) -> np.ndarray:
    """Predict by trees on the covariates, with an exponential process in space.

    If `tuned`, a fifth of the samples tells when to stop adding trees.
    """
    import gpboost

    centre = samples[:, :2].mean(0)
    unit = samples[:, :2].std(0).max()
    standard = (values - values.mean()) / values.std()
    sample_places = (samples[:, :2] - centre) / unit
    target_places = (targets[:, :2] - centre) / unit
    # Without any covariates, the trees get the coordinates.
    features = slice(2, None) if samples.shape[1] > 2 else slice(None)

    def training_set(rows: Any) -> tuple[Any, Any]:
        process = gpboost.GPModel(gp_coords=sample_places[rows], cov_function="exponential")
        return gpboost.Dataset(samples[rows, features], standard[rows]), process

    rounds = ROUNDS
    if tuned:
        held = np.random.default_rng(0).permutation(len(values)) % HELD_OUT == 0
        dataset, process = training_set(~held)
        process.set_prediction_data(gp_coords_pred=sample_places[held])
        trial = gpboost.train(
            BOOSTING,
            dataset,
            MOST_ROUNDS,
            process,
            early_stopping_rounds=15,
            valid_sets=dataset.create_valid(samples[held, features], standard[held]),
            verbose_eval=False,
        )
        rounds = max(trial.best_iteration, 1)

    dataset, process = training_set(slice(None))
    model = gpboost.train(BOOSTING, dataset, rounds, process)
    prediction = model.predict(
        targets[:, features], gp_coords_pred=target_places, predict_var=True, pred_latent=False
    )
    offsets = np.sqrt(prediction["response_var"])[:, None] * np.append(0, ndtri(levels))
    standard_columns = prediction["response_mean"][:, None] + offsets
    return np.asarray(values.mean() + values.std() * standard_columns)


def main(name: str, source: str, destination: str) -> None:
    """Run the named learner on the arrays in one file, and save its predictions in another."""
    given = dict(np.load(source))
    if name == "forest":
        np.save(destination, forest(**given))
    elif name.startswith("classes"):
        np.save(destination, classes(**given, jobs=1 if name == "classes" else -1))
    else:
        np.save(destination, boosting(**given, tuned=name == "gpboost"))


if __name__ == "__main__":
    main(*sys.argv[1:])
