"""Do the answers keep their promises?

Run `scripts/studies/check_answers.py [credible|wider|edges|maxima ...]`.

Each check runs on simulated samples whose truth is known, with a process on each core.
"""

import multiprocessing
import os
import sys

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
import pyvinecopulib as pv

import copulanet as cn
from copulanet.copulas.registry import ALL_FAMILIES, ALL_MODELS, FAMILIES, MODELS, log_prior
from copulanet.models.tests_of_fit import check_adequacy
from copulanet.simulation.observations import observe
from copulanet.simulation.ranks import rank
from copulanet.training.evaluation import calibration_error

SEED = int(os.environ.get("SEED", 0))


def random_copula(random, taus=(0.1, 0.9)):
    """From Tsanakas and Zhu's test design."""
    model = MODELS[random.choice(len(MODELS), p=np.exp(log_prior(MODELS)))]
    tau, nu = random.uniform(*taus), random.integers(3, 11) if model.family.has_shape else None
    return cn.Copula.from_tau(model.label, -tau if model.negative else tau, nu)


def case(task):
    n, index = task
    random = np.random.default_rng([SEED, n, index])
    truth = random_copula(random)
    return truth, truth.sample(n, int(random.integers(2**31)))


def covers(task):
    truth, points = case(task)

    def figures(copula):  # the joint 5% is in a corner on the model's own diagonal
        corner = copula.cdf(0.05, 0.05) if truth.tau > 0 else 0.05 - copula.cdf(0.05, 0.95)
        return np.array([copula.tau, corner])

    _, lower, upper = cn.select(points).credible(figures)
    inside = (lower <= figures(truth)) & (figures(truth) <= upper)
    return {"n": task[0], "tau": inside[0], "joint 5%": inside[1]}


def alarms(task):
    kinds = [note.kind for note in check_adequacy(observe(rank(case(task)[1].T[None])), True)]
    return {"n": task[0], **{kind: kind in kinds for kind in ("wider model", "nothing fits")}}


def edge_choices(task):
    """A D-vine on five columns, fitted with its true structure. Later trees are weaker."""
    (n, index), rows = task, []
    random = np.random.default_rng([SEED, n, index])
    trees = [
        [
            cn.Copula("independence")
            if tree and random.random() < 0.3
            else random_copula(random, (0.02, 0.45) if tree else (0.1, 0.8))
            for _ in range(4 - tree)
        ]
        for tree in range(4)
    ]
    peers = [[copula.to_pyvinecopulib() for copula in tree] for tree in trees]
    vine = pv.Vinecop.from_structure(pv.DVineStructure([1, 2, 3, 4, 5]), pair_copulas=peers)
    points = vine.inverse_rosenblatt(np.asfortranarray(random.random((n, 5))))
    for edge in cn.vine(points, structure=[(at, at + 1) for at in range(4)]).to_dict()["edges"]:
        truth = trees[edge["tree"] - 1][int(edge["first"]) - 1].label
        said = {"edge": edge["label"], "edge confidence": edge["probabilities"][edge["label"]]}
        rows.append({"tree": min(edge["tree"], 3), "truth": truth, **said})
    return rows


def shortfalls(task):
    """How far each wider family's maximum is below the peer's; for Tawn, below a dense grid's."""
    (n, index), rows = task, []
    random = np.random.default_rng([SEED, n, index])
    family = ALL_FAMILIES[index % (len(ALL_FAMILIES) - 1)]
    own = family.at(np.array(random.uniform(0.1, 0.85)), np.array(random.random()))
    unit = pv.to_pseudo_obs(cn.Copula(family.name, own).sample(n, index))
    fits = cn.fit_many([unit], families="all")
    for model, ours in zip(ALL_MODELS, fits.loglik[0], strict=True):
        if model.family in FAMILIES or not model.family.has_shape:
            continue
        if model.family.exchangeable:
            peer = pv.Bicop(
                family=getattr(pv.BicopFamily, model.family.name), rotation=model.rotation
            )
            peer.fit(unit)
            best = peer.loglik(unit)
        else:
            thetas = np.geomspace(1, 60, 60)[:, None]
            shares = np.linspace(0.02, 1, 197)
            best = max(
                model.log_pdf(*unit.T, np.array(psi), thetas).sum(axis=1).max() for psi in shares
            )
        rows.append(
            {
                "family": model.family.name,
                "below": best - ours,
                "plausible": best > fits.loglik.max() - 10,
            }
        )
    return rows


def run(function, sizes, count):
    with multiprocessing.get_context("spawn").Pool() as pool:
        found = pool.map(function, [(n, index) for n in sizes for index in range(count)], 4)
    return pd.DataFrame(
        [row for rows in found for row in (rows if isinstance(rows, list) else [rows])]
    )


def credible():
    return run(covers, (50, 100, 250), 500).groupby("n").mean()


def wider():
    return run(alarms, (50, 100, 250), 150).groupby("n").mean()


def edges():
    def summary(rows):
        right, stated = (rows.edge == rows.truth).mean(), rows["edge confidence"].mean()
        error = calibration_error(rows, "edge")
        return pd.Series(
            {"edges": len(rows), "right": right, "stated": stated, "calibration error": error}
        )

    return run(edge_choices, (50, 100, 250), 60).groupby("tree").apply(summary)


def maxima():
    rows = run(shortfalls, (40, 150), 12).assign(missed=lambda rows: rows.below > 0.01)
    return rows.groupby(["family", "plausible"]).agg(
        fits=("below", "size"), missed=("missed", "sum"), most=("below", "max")
    )


CHECKS = {check.__name__: check for check in (credible, wider, edges, maxima)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(CHECKS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or CHECKS:
        print(f"{name}\n{CHECKS[name]().round(3)}\n", flush=True)
