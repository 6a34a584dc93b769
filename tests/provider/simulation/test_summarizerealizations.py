"""Summaries of stacks through Processing."""

import numpy as np
import pytest
from qgis.core import QgsProcessingOutputLayerDefinition
from qgis_support import Log, Raster, Refused, new_context, run, write_raster
from reference_simulation import brier_score, patchy_map

TRANSFORM = (1000, 10, 0, 9000, 0, -5)
# More than one window each way.
SHAPE = (530, 520)
CONTINUOUS_OUTPUTS = ["OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES"]
CATEGORICAL_OUTPUTS = ["OUTPUT_MODE", "OUTPUT_PROBABILITY", "OUTPUT_ENTROPY"]


def test_amounts_against_numpy_and_a_reference(tmp_path, out):
    *stack, truth = np.random.default_rng(0).normal(10, 2, (10, *SHAPE))
    stack = np.array(stack)
    stack[:, :3] = np.nan
    outputs = {name: out / f"{name}.tif" for name in [*CONTINUOUS_OUTPUTS, "OUTPUT_PROBABILITY"]}
    results = run(
        "summarizerealizations",
        INPUT=write_raster(tmp_path / "stack.tif", stack, TRANSFORM),
        REFERENCE=write_raster(tmp_path / "truth.tif", truth, TRANSFORM),
        QUANTILES="0.9, 0.25",
        THRESHOLDS="11",
        REPORT=out / "r.html",
        **outputs,
    )
    exceedance = np.where(np.isnan(stack), np.nan, stack > 11).mean(axis=0)
    expected = [
        stack.mean(axis=0),
        stack.std(axis=0, ddof=1),
        *np.quantile(stack, [0.25, 0.9], axis=0),
        exceedance,
    ]
    written = np.vstack([Raster.read(path).bands for path in outputs.values()])
    np.testing.assert_allclose(written, expected, rtol=1e-6)
    assert results["RMSE"] == pytest.approx(np.sqrt(np.nanmean((expected[0] - truth) ** 2)))
    low, high = np.quantile(stack, [0.05, 0.95], axis=0)
    covered = (low <= truth) & (truth <= high)
    assert results["COVERAGE"] == pytest.approx(np.mean(covered[3:]), abs=1e-4)
    assert "(about 72% is honest)" in (out / "r.html").read_text("utf-8")


def test_classes_against_a_reference_with_another_grid_and_one_more_class(tmp_path, out):
    stack = np.array([patchy_map(seed, SHAPE) for seed in range(4)])
    coarse = patchy_map(0, (265, 520))
    coarse[:9] = 3
    log = Log()
    truth = np.repeat(coarse, 2, axis=0)
    south_up = (1000, 10, 0, 9000 - 2650, 0, 10)
    results = run(
        "summarizerealizations",
        INPUT=write_raster(tmp_path / "stack.tif", 10 * stack, TRANSFORM),
        REFERENCE=write_raster(tmp_path / "truth.tif", 10 * coarse[::-1], south_up),
        REPORT=out / "r.html",
        log=log,
    )

    def length(classes):
        between_rows = np.count_nonzero(np.diff(classes, axis=-2))
        between_columns = np.count_nonzero(np.diff(classes, axis=-1))
        return 10 * between_rows + 5 * between_columns

    counts = (stack[..., None] == np.arange(3)).sum(axis=0)
    assert results["ACCURACY"] == np.mean(counts.argmax(axis=-1) == truth)
    assert results["BRIER"] == pytest.approx(brier_score(stack, truth))
    assert results["BOUNDARY_RATIO"] == pytest.approx(length(stack) / 4 / length(truth))
    assert "No realization has the class '30'" in log
    true_share = np.mean(truth == 2)
    assert f"Class 20: 15.0% of the realizations, {true_share:.1%} of the reference." in log


@pytest.mark.parametrize(
    ("factor", "kind", "made"),
    [(1, 0, CATEGORICAL_OUTPUTS), (0.5, 0, CONTINUOUS_OUTPUTS), (1, 2, CONTINUOUS_OUTPUTS)],
)
def test_a_dialog_s_temporary_outputs_of_the_other_kind_are_dropped(factor, kind, made, tmp_path):
    stack = write_raster(tmp_path / "s.tif", factor * np.arange(8).reshape(2, 2, 2), TRANSFORM)
    context = new_context()
    outputs = {
        name: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", context.project())
        for name in CONTINUOUS_OUTPUTS + CATEGORICAL_OUTPUTS
    }
    results = run("summarizerealizations", INPUT=stack, TYPE=kind, context=context, **outputs)
    assert sorted(results) == sorted(made)
    assert sorted(context.layersToLoadOnCompletion()) == sorted(results.values())
    for path in results.values():
        assert context.layerToLoadOnCompletionDetails(path).postProcessor()


def test_whole_numbers_are_amounts_if_only_their_mean_is_asked_for(tmp_path, out):
    stack = write_raster(tmp_path / "s.tif", np.arange(8).reshape(2, 2, 2), TRANSFORM)
    run("summarizerealizations", INPUT=stack, OUTPUT_MEAN=out / "mean.tif")
    assert Raster.read(out / "mean.tif").cells.tolist() == [[2, 3], [4, 5]]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"TYPE": 1, "OUTPUT_MODE": "mode.tif"}, "continuous values such as 0.5, not classes"),
        ({"OUTPUT_MODE": "mode.tif"}, "read as continuous"),
        ({"OUTPUT_PROBABILITY": "p.tif"}, "no thresholds are given"),
        (
            {"OUTPUT_QUANTILES": "q.tif", "QUANTILES": "5, 95"},
            "is 5. Give a number that is at least 0 and at most 1",
        ),
        ({"OUTPUT_MEAN": "mean.tif", "REFERENCE": "../far.tif"}, "'far.*' has no data where"),
    ],
)
def test_refusals(parameters, words, tmp_path, out):
    stack = write_raster(tmp_path / "s.tif", np.arange(8).reshape(2, 2, 2) / 2, TRANSFORM)
    write_raster(tmp_path / "far.tif", np.ones((2, 2)), (0, *TRANSFORM[1:]))
    paths = {name: out / value for name, value in parameters.items() if str(value).endswith(".tif")}
    with pytest.raises(Refused, match=words):
        run("summarizerealizations", INPUT=stack, **parameters | paths)
    assert not list(out.iterdir())
