import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from copulanet.training.studies.appendices import sensitivity_index, stress_weights
from copulanet.training.studies.two_step import local_quadratic
from tests import jobs

RANGES = "job.ranges=[[30,40],[41,50]]"
FIXED = [*jobs.LIGHT, "scenario.n=30"]
ONE_JOB = ["hydra.mode=RUN"]
FEW = ["samples.train=202", "samples.test=10", "selector.validation_samples=20"]
STUDIES = [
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
    ("shipped_table1", ["samples.test=10"], "shipped", 2, None),
    ("encoders", ["samples.test=20", "scenario.n=30"], None, 0, None),
    ("smoke", jobs.IMAGE, "accuracy", 4, "confusion"),
    ("demo", jobs.IMAGE, "accuracy", 4, "confusion"),
    ("fixed", FIXED, "accuracy", 4, "confusion"),
    ("grid", [*FIXED, *ONE_JOB], "accuracy", 4, "confusion"),
    ("cnn", jobs.CNN[1:], "accuracy", 4, "inputs"),
    ("simulators", jobs.SIMULATORS[1:], "accuracy", 1, "ranks"),
    ("cnn_grid", [*jobs.CNN[2:], *ONE_JOB], "accuracy", 4, "inputs"),
    ("finetune", jobs.FINETUNE[1:], "accuracy", 4, "confusion"),
    ("posterior", [*jobs.POSTERIOR[1:], "selector.epochs=1"], "accuracy", 3, "confusion"),
    ("insurer", [*jobs.POSTERIOR[1:], "selector.epochs=1"], "accuracy", 4, "confusion"),
    ("wide", [*jobs.POSTERIOR[1:], *FEW, "selector.epochs=1"], "accuracy", 3, "confusion"),
]


def test_every_experiment_is_run_here():
    names = {path.stem for path in (jobs.ROOT / "conf/experiment").iterdir()}
    assert names == {"first", *(study[0] for study in STUDIES)}  # That is the cnn, with a budget.


@pytest.mark.parametrize(
    ("experiment", "overrides", "table", "rows", "figure"),
    STUDIES,
    ids=[study[0] for study in STUDIES],
)
def test_an_experiment_writes_its_table_and_figure_with_wandb_offline(
    cli, tmp_path, wandb_folders, experiment, overrides, table, rows, figure
):
    tracked = ["logger=wandb", "logger.offline=true", "device=cpu", *jobs.places(tmp_path)]
    outcome = cli("train", f"experiment={experiment}", *overrides, *tracked)
    assert outcome.status == 0, outcome.err
    if table:
        written = pd.read_csv(tmp_path / f"run/{table}.csv")
        assert len(written) == rows and written.notna().all(axis=None)
    if figure:
        assert (tmp_path / f"run/{figure}.png").read_bytes().startswith(b"\x89PNG")
    logged = jobs.read_run(tmp_path / "run")
    assert logged["exit"] == 0
    if experiment in ("cnn", "finetune", "posterior"):
        assert set(logged["logged"]) >= jobs.LOGGED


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
