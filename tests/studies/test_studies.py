import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from copulanet.studies.sensitivity import sensitivity_index, stress_weights
from copulanet.studies.two_step import local_quadratic
from tests import jobs

RANGES = "job.ranges=[[30,40],[41,50]]"
FIXED = [*jobs.LIGHT, "scenario.n=30"]


@pytest.mark.parametrize(
    ("experiment", "overrides", "table", "rows", "figure"),
    [
        ("table1", [*jobs.IMAGE, RANGES], "table1", 4, None),
        ("curves", [*jobs.IMAGE, RANGES, "samples.test=150"], "curves", 18, "curves"),
        ("confusion", [*jobs.IMAGE, RANGES], "confusion-image", 6, "confusion-combined"),
        ("feature_sets", jobs.IMAGE, "feature-sets", 9, None),
        (
            "sensitivity",
            [*jobs.IMAGE, "samples.test=100", "selector.splits=6"],
            "sensitivity",
            13,
            "sensitivity",
        ),
        ("margins", FIXED, "margins", 7, "margins"),
        ("dimensions", [*FIXED, "job.components=[4,8]"], "dimensions", 2, "dimensions"),
        ("pictures", [*jobs.LIGHT, "size=quick"], None, 0, "activations"),
        ("shipped", ["samples.test=100"], "shipped", 9, "calibration"),
        (
            "kossumov",
            ["size=quick", "job.hit_cells=[[20,0.3]]", "job.sizes=[15]"],
            "hit-rates",
            4,
            None,
        ),
        ("apolloni", ["size=quick", "job.alphas=[3]", "job.sizes=[20]"], "estimates", 3, None),
        ("bootstrap", ["size=quick", "job.replicates=20"], "bootstrap", 14, None),
        (
            "coverage",
            ["size=quick", "job.replicates=20", "scenario.families=[t]"],
            "coverage",
            15,
            None,
        ),
        ("recorded", ["size=quick", "job.kinds=[zeros,censoring]"], "recorded", 8, None),
        ("recorded_cnn", ["size=quick", "job.kinds=[counts]"], "recorded", 3, None),
        ("shipped_wide", ["samples.test=20", "scenario.n=30"], "wide", 2, None),
    ],
)
def test_a_study_writes_its_table_and_figure(
    cli, tmp_path, experiment, overrides, table, rows, figure
):
    outcome = cli(
        "train", f"experiment={experiment}", *overrides, "device=cpu", *jobs.places(tmp_path)
    )
    assert outcome.status == 0, outcome.err
    if table:
        written = pd.read_csv(tmp_path / f"run/{table}.csv")
        assert len(written) == rows and written.notna().all(axis=None)
    if figure:
        assert (tmp_path / f"run/{figure}.png").read_bytes().startswith(b"\x89PNG")


def test_stress_weights_solve_the_paper_s_programme():
    votes = np.array([0.0, 0, 1, 3, 5, 9])
    constraints = optimize.LinearConstraint([np.ones(6), votes], [1, 4], [1, 4])
    found = optimize.minimize(
        lambda w: w @ np.log(w),
        np.full(6, 1 / 6),
        bounds=[(1e-9, 1)] * 6,
        constraints=constraints,
        tol=1e-12,
    )
    weights = stress_weights(votes, 1.0)
    np.testing.assert_allclose(weights, found.x, atol=1e-4)
    np.testing.assert_allclose(sensitivity_index(np.c_[votes, -votes], weights), [1, -1])


def test_the_smoother_reproduces_a_parabola():
    x = pd.Series(np.random.default_rng(0).uniform(size=200), name="x")
    smooth = local_quadratic(x, pd.DataFrame({"y": 3 * x**2 - x}), span=0.5)
    np.testing.assert_allclose(smooth.y, 3 * smooth.index**2 - smooth.index, atol=1e-9)
