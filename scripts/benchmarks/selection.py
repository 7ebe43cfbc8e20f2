"""Choosing, fitting and drawing copulas, beside pyvinecopulib."""

from functools import partial

import numpy as np
import pyvinecopulib as pv
from scipy.stats import rankdata

import copulanet as cn
from benchmarks.timing import in_turn, one_at_a_time, peer_batch, seconds
from copulanet.copulas.inference.bootstrap import bootstrap
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.registry import ALL_FAMILIES, FAMILIES, find_model
from copulanet.core.arrays import cores
from copulanet.simulation.observations import observe
from copulanet.simulation.ranks import rank
from copulanet.simulation.recorded import RecordedScenario
from copulanet.simulation.scenarios import Scenario

PEER_FAMILIES = [getattr(pv.BicopFamily, family.vinecopulib_name) for family in FAMILIES]


def simulated(count, n, run_length=1):
    """Raw values from the paper's test design."""
    batches = Scenario(n, run_length=run_length).simulate(0, "benchmark", np.arange(count))
    return [np.log(ranks.T / 2) for batch in batches for ranks in batch.ranks]


def peer_select(sample, preselect=True):
    controls = pv.FitControlsBicop(
        family_set=PEER_FAMILIES, selection_criterion="aic", preselect_families=preselect
    )
    return pv.Bicop.from_data(pv.to_pseudo_obs(sample), controls=controls).rotation


def batches():
    same = np.stack(simulated(10_000, 175))
    ours, theirs = seconds(lambda: cn.select_many(same)), peer_batch(peer_select, same)
    yield "select_many, 10,000 of n = 175, first call", ours, theirs, 60
    yield "fit_many, the same samples", seconds(lambda: cn.fit_many(same)), theirs, 10
    mixed = simulated(10_000, (25, 250))
    ours, theirs = seconds(lambda: cn.select_many(mixed)), peer_batch(peer_select, mixed)
    yield "select_many, 10,000 of n from 25 to 250", ours, theirs, 30
    ours = seconds(lambda: cn.select_many(mixed, method="cnn"), 2)
    yield "the same by the CNN", ours, theirs, 100


def single():
    fresh = [simulated(7, n)[n % 7] for n in np.random.default_rng(0).permutation(range(100, 251))]
    yield (
        "one select at a new n from 100 to 250, one thread",
        *one_at_a_time(cn.select, peer_select, fresh),
        3,
    )
    large = [fresh[0], *simulated(2, 100_000)]
    yield "one select, n = 100,000, one thread", *one_at_a_time(cn.select, peer_select, large), 8


def peer_discrete(sample):
    ends = [rankdata(sample, end, axis=0) - (end == "min") for end in ("max", "min")]
    kinds = ["d" if len(np.unique(column)) < len(column) else "c" for column in sample.T]
    controls = pv.FitControlsBicop(family_set=PEER_FAMILIES, selection_criterion="aic")
    unit = np.asfortranarray(np.hstack(ends) / (len(sample) + 1))
    return pv.Bicop.from_data(unit, controls=controls, var_types=kinds)


def tied():
    for n, count in ((175, 6), (2500, 2)):
        scenarios = (
            RecordedScenario(tied=1.0, wide=0.0, kind=k)
            for k in ("zeros", "caps", "counts", "grades")
        )
        samples = [
            r.T / 2
            for each in scenarios
            for r in each.draw(0, "benchmark", np.arange(count), n).ranks
        ]
        yield (
            f"one tied select, n = {n:,}, one thread",
            *one_at_a_time(cn.select, peer_discrete, samples),
            1,
        )


def peer_parametric(sample):
    controls = pv.FitControlsBicop(family_set=pv.families.parametric, selection_criterion="aic")
    return pv.Bicop.from_data(pv.to_pseudo_obs(sample), controls=controls).rotation


def wide():
    same = np.stack(simulated(2000, 175))
    ours = seconds(lambda: cn.select_many(same, families="all"))
    yield (
        "select_many, 43 models, 2,000 of n = 175",
        ours,
        peer_batch(peer_parametric, same, 60),
        10,
    )
    times = one_at_a_time(partial(cn.select, families="all"), peer_parametric, same[:25])
    yield "one select, 43 models, n = 175, one thread", *times, 2.5


FACTORS = """
import numpy as np
random = np.random.default_rng(0)
def factors(n, d):
    shared = random.normal(size=(n, 2)) @ random.uniform(0.2, 1, (2, d))
    normal = shared + random.normal(size=(n, d))
    return normal / np.sqrt(random.chisquare(6, (n, 1)))
"""


def vines():
    exec(FACTORS, made := {})
    controls = pv.FitControlsVinecop(num_threads=cores())
    for n in (100, 500):
        table = made["factors"](n, 10)
        theirs = seconds(
            lambda t=table: pv.Vinecop.from_data(pv.to_pseudo_obs(t), controls=controls)
        )
        yield f"a vine of 10 columns, n = {n}", seconds(partial(cn.vine, table), 2), theirs, 5


def sampling():
    for family in ALL_FAMILIES[:-1]:
        count = 200_000 if family in FAMILIES else 50_000
        copula = cn.Copula.from_tau(family.name, 0.5, 4.5 if family.name == "t" else None)
        draws = [partial(each.sample, count) for each in (copula, copula.to_pyvinecopulib())]
        ours, theirs = in_turn(draws, 20 if family.name == "gaussian" else 2)
        yield f"{count:,} draws, {family.name}", ours, theirs, 1 if family in FAMILIES else 5


def peer_replicate(label, seed):
    copula = cn.Copula.from_tau(label, 0.5, 4.5 if label == "t" else None).to_pyvinecopulib()
    unit = pv.to_pseudo_obs(copula.sample(250, seeds=[seed]))
    copula.fit(unit)
    empirical = ((unit[:, 0] <= unit[:, :1]) & (unit[:, 1] <= unit[:, 1:])).mean(axis=1)
    return ((empirical - copula.cdf(unit)) ** 2).sum()


def resampling():
    (sample,) = simulated(1, 250)
    ours = seconds(lambda: cn.select(sample, method="xv1"), 2)
    folds = [np.delete(sample, row, axis=0) for row in range(250)]
    theirs = peer_batch(partial(peer_select, preselect=False), folds, 80)
    yield "xv1 of all models, n = 250", ours, theirs, 10
    for label in (family.name for family in FAMILIES):
        truth = cn.Copula.from_tau(label, 0.5, 4.5 if label == "t" else None)
        model = find_model(label)
        data = observe(rank(truth.sample(250).T[None]))
        estimate = fit(data, [model]).position[0, 0]
        ours = seconds(partial(bootstrap, data, model, estimate, 1000, 0), 2)
        theirs = seconds(lambda label=label: [peer_replicate(label, s) for s in range(100)], 2) * 10
        yield f"1,000 bootstrap replicates, n = 250, {label} (a plain loop)", ours, theirs, 5


def rolling():
    (series,) = simulated(1, 5000)
    windows = [series[end - 104 : end] for end in range(104, 5001)]
    yield (
        "rolling, 5,000 rows",
        seconds(lambda: cn.rolling(series)),
        peer_batch(peer_select, windows),
        20,
    )
