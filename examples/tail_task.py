"""A task of your own: regress the coefficient of upper tail dependence on a sample's heatmap."""

import sys
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

import copulanet as cn
from copulanet.training import NetworkTask

FAMILIES = ["gumbel", "clayton-180", "gaussian"]


@dataclass(frozen=True)
class TailDependence(NetworkTask):
    def output_count(self, scenario):
        return 1

    def targets(self, batch):
        """A built-in family's first parameter is Kendall's tau."""
        tau = batch.parameters[:, 0]
        of_gumbel = 2 - 2 ** (1 - tau)
        of_clayton = 2 ** ((tau - 1) / (2 * tau))
        return {"upper": (batch.model == 0) * of_gumbel + (batch.model == 1) * of_clayton}

    def loss(self, outputs, targets):
        return (outputs[:, 0] - targets["upper"]) ** 2


def main(samples=40_000):
    network = cn.train(FAMILIES, n=250, samples=samples, task=TailDependence())
    figure = Figure((5, 4), layout="constrained")
    panel = figure.subplots()
    taus = np.linspace(0.1, 0.8, 40)
    for family in FAMILIES:
        copulas = [cn.Copula.from_tau(family, tau) for tau in taus]
        found = [network.predict(own.sample(250, seed))[0] for seed, own in enumerate(copulas)]
        truth = [own.tail_dependence["upper"] for own in copulas]
        (line,) = panel.plot(taus, truth, label=family)
        panel.scatter(taus, found, s=10, color=line.get_color())
        print(f"{family}: mean absolute error {np.abs(np.subtract(found, truth)).mean():.3f}")
    panel.set(xlabel="Kendall's tau", ylabel="upper tail dependence", title="Truth and estimates")
    panel.legend()
    figure.savefig("tail_task.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
