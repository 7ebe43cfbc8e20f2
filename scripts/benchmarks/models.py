"""A copula that changes, many columns, and rounded rows, each beside a peer."""

from functools import partial

import numpy as np
import pyvinecopulib as pv
from scipy import stats

import copulanet as cn
from benchmarks.selection import FACTORS
from benchmarks.timing import in_turn, peak_megabytes, process, seconds
from copulanet.core.arrays import cores


def changing_rows(n):
    noise = np.random.default_rng(0).normal(size=(n, 2))
    rho = 0.5 + 0.3 * np.sin(np.linspace(0, 9, n))
    noise[:, 1] = rho * noise[:, 0] + np.sqrt(1 - rho**2) * noise[:, 1]
    return stats.rankdata(noise, axis=0) / (n + 1)


def change():
    """It needs the `peers` extra."""
    import pyscarcopula as scar
    from pyscarcopula import api

    def ours(rows):
        return cn.select(rows, dynamic=True).tau_path

    def theirs(rows):
        turned = [
            family(rotate=angle)
            for family in (scar.GumbelCopula, scar.ClaytonCopula, scar.JoeCopula)
            for angle in (0, 90, 180, 270)
        ]
        for family in (scar.BivariateGaussianCopula(), scar.FrankCopula(), *turned):
            api.fit(family, rows, method="scar-tm-ou")

    rows = changing_rows(1000)
    times = in_turn([partial(ours, rows), partial(theirs, rows)], 2)
    yield "a changing copula and its path, 1,000 rows (peer: pyscarcopula)", *times, 1
    small, large = (partial(ours, changing_rows(n)) for n in (10_000, 100_000))
    yield "the same, 100,000 rows (peer: 10 x 10,000)", seconds(large), 10 * seconds(small), 10 / 12
    yield "the same: peak MB", peak_megabytes(large), 10 * peak_megabytes(small), 10 / 12


def many_columns():
    exec(FACTORS, made := {})
    table = made["factors"](250, 200)
    draws = []

    def ours(margins):
        risk = cn.fit(table, margins=margins).tail_risk(tail="upper")
        draws.append(risk.draws)
        return risk.intervals

    def theirs():
        controls = pv.FitControlsVinecop(trunc_lvl=3, num_threads=cores())
        model = pv.Vinecop.from_data(pv.to_pseudo_obs(table), controls=controls)
        return model.sample(draws[0], num_threads=cores())

    by_default, empirical = (seconds(partial(ours, each), 2) for each in (None, "empirical"))
    peer = seconds(theirs)
    yield "fit and tail_risk with intervals, 200 columns x 250 rows", by_default, peer, 10
    yield "the same with empirical margins", empirical, peer, 10
    code = f"{FACTORS}\nimport copulanet as cn\ncn.fit(factors(250, 2000)).tail_risk(tail='upper')"
    yield "the same at 2,000 columns: peak MB (peer: 2 GB)", process(code), 2048, 1


def vine_draws():
    exec(FACTORS, made := {})
    table = made["factors"](250, 30)
    cn.vine(table[:, :3]).sample(10)
    fitted = []
    fitting = seconds(lambda: fitted.append(cn.vine(table)), 2)
    first = min(seconds(partial(model.sample, 2000)) for model in fitted)
    yield "the first 2,000 draws of a vine of 30 columns (peer: its fit)", first, fitting, 1
    controls = pv.FitControlsVinecop(num_threads=cores())
    peer = pv.Vinecop.from_data(pv.to_pseudo_obs(table), controls=controls)
    works = [partial(fitted[0].sample, 100_000), partial(peer.sample, 100_000, num_threads=cores())]
    yield "100,000 draws of it", *in_turn(works, 2), 1


def rounded():
    unit = cn.Copula("gumbel", (2.0,)).sample(20_000)
    for name, rows in (("uniform", unit), ("normal", stats.norm.ppf(unit))):
        times = in_turn([partial(cn.select, own) for own in (rows.round(3), rows)], 5)
        yield f"select, 20,000 {name} rows at three decimals (peer: unrounded)", *times, 1 / 5
