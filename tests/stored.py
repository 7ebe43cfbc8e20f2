"""What the tests ask of a stored model, and the simulators of the stored networks."""

import numpy as np

import copulanet as cn


def draw_linked(n, rng, link):
    return link * rng.normal(size=(n, 1)) + rng.normal(size=(n, 2))


def draw_three(n, rng, link):
    return link * rng.exponential(n, 1) + rng.normal(n, 3)


LINKED = cn.Simulator("linked", draw_linked, {"link": (0.1, 2.0)})
THREE = cn.Simulator("three", draw_three, {"link": (0.1, 2.0)}, batched=True)


def table(columns):
    rng = np.random.RandomState(0)
    return rng.normal(size=(60, 1)) + rng.normal(size=(60, columns))


def answers_of_joint(model):
    risk = model.tail_risk(levels=[0.95], draws=4000, tail="upper")
    return {
        "unit": np.asarray(model.simulate(5, seed=1, scale="copula")).tolist(),
        "data": np.asarray(model.simulate(5, seed=1, scale="data")).tolist(),
        "risk": risk.intervals.estimate.tolist(),
    }


def answers_of_network(network, columns):
    result = cn.select(table(columns), model=network)
    found = {"probabilities": list(dict(sorted(result.probabilities.items())).values())}
    if result.method == "simulation":
        found["posterior"] = result.posterior(result.label).median().tolist()
    return found
