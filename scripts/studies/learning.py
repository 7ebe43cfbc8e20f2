"""Networks that learn from simulators alone: `scripts/studies/learning.py FOLDER`.

The networks and their samples are kept in FOLDER, so that a run resumes.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import copulanet as cn
from copulanet.copulas.registry import find_model
from copulanet.simulation.simulated import SimulatorScenario

sys.path.append(str(Path(__file__).parents[2] / "examples"))
from simulators import common_shock, draw_common_shock  # isort: skip

SEED = 2026
FAMILIES = ["gaussian", "gumbel", "clayton", "frank"]


def plain(family, n, rng, tau):
    model = find_model(family)
    u, w = rng.random((2, n))
    return np.column_stack([u, model.hinv(u, w, *model.family.at(np.array(tau), np.array(0.0)))])


def fresh(scenario, count):
    """Return the ranks of new samples, and the names of their true models."""
    batches = scenario.simulate(SEED, "study", np.arange(count))
    samples = [ranks.T * 1.0 for batch in batches for ranks in batch.ranks]
    return samples, np.array([scenario.labels[at] for batch in batches for at in batch.model])


def four_families(train):
    models = [cn.Simulator(name, partial(plain, name), {"tau": (0.1, 0.9)}) for name in FAMILIES]
    network = train("four", models, samples=100_000)
    samples, truth = fresh(SimulatorScenario(models), 5000)
    ours = np.mean(cn.select_many(samples, model=network).labels == truth)
    shipped = cn.select_many(samples, families=FAMILIES, rotations=False)
    best = np.array(FAMILIES)[
        shipped.scores[:, [shipped.models.index(name) for name in FAMILIES]].argmax(axis=1)
    ]
    print(f"Accuracy {ours:.3f}, and {np.mean(best == truth):.3f} for the shipped selector.")
    print(f"Calibration error {network.diagnostics['calibration_error']:.3f}.")
    usual, _ = fresh(SimulatorScenario(models, n=100), 1000)
    opposite, _ = fresh(SimulatorScenario(FAMILIES, n=100, tau=(0.3, 0.9)), 1000)
    for name, samples in (
        ("usual", usual),
        ("opposite", [sample * [1, -1] for sample in opposite]),
    ):
        withheld = cn.select_many(samples, model=network).labels.count("") / len(samples)
        print(f"Withheld among the {name} samples: {withheld:.3f}.")


def five_columns(train):
    for columns in (2, 5):
        network = train(
            f"columns{columns}", FAMILIES, n=50, samples=20_000, columns=columns, exchangeable=True
        )
        print(
            f"Accuracy with {columns} columns: {network.diagnostics['accuracy']['simulation']:.3f}."
        )


def value_at_risk(train):
    network = train("shock", common_shock, n=100, samples=20_000)
    covers = []
    for number in range(150):
        random = np.random.default_rng([SEED, number])
        values = draw_common_shock(
            400_000, random, random.uniform(0.05, 0.55), random.uniform(0.5, 8)
        )
        model = cn.fit(values[:100], model=network, margins="auto")
        _, lower, upper = (
            model.tail_risk(levels=[0.99], draws=20_000, seed=number).intervals.loc["VaR"].iloc[0]
        )
        covers.append(lower <= np.quantile(values.sum(axis=1), 0.99) <= upper)
    print(f"The 90% interval of the 99% value at risk covers {np.mean(covers):.3f}.")


if __name__ == "__main__":

    def train(name, models, **options):
        return cn.train(
            models, seed=SEED, folder=Path(sys.argv[1], name), progress=False, **options
        )

    for study in (four_families, five_columns, value_at_risk):
        study(train)
