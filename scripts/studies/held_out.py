"""Held-out log density, beside pyvinecopulib: `scripts/studies/held_out.py pairs|vines FOLDER`.

FOLDER holds these CSV files, exported from R packages: daxreturns (VineCopula); uranium, rdj and
loss (copula); danube (lcopula); danishmulti (fitdistrplus); rain_innsbruck (crch); and
EuStockMarkets (datasets). Two more tables come with scikit-learn.

Each method is fitted to n random rows, and scored on up to 400 others by their ranks in the whole
table. Ties are broken at random beforehand, so that all methods see the same continuous data.
"""

import multiprocessing
import os
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from sklearn import datasets

import copulanet as cn

SIZES, HELD_OUT = (50, 100, 250), 400


def tables(folder):
    def read(name):
        return pd.read_csv(Path(folder, f"{name}.csv")).select_dtypes("number")

    return {
        "daxreturns": read("daxreturns").iloc[:, :10],
        "uranium": read("uranium"),
        "EuStockMarkets": np.log(read("EuStockMarkets").iloc[:, 1:]).diff().iloc[1:],
        "rdj": read("rdj"),
        "danishmulti": read("danishmulti").iloc[:, :3],
        "diabetes": datasets.load_diabetes(as_frame=True).data.drop(columns="sex").iloc[:, :7],
        "breast cancer": datasets.load_breast_cancer(as_frame=True).data.iloc[:, :8],
        "loss": read("loss").iloc[:, :2],
        "danube": read("danube"),
        "rain_innsbruck": read("rain_innsbruck"),
    }


def split(values, n, seed):
    random = np.random.default_rng([n, seed])
    shuffled = random.permutation(values)
    noise = random.random(shuffled.shape)
    ranks = [np.lexsort((e, x)).argsort() for x, e in zip(shuffled.T, noise.T, strict=True)]
    unit = (np.transpose(ranks) + 1) / (len(values) + 1)
    return unit[:n], np.asfortranarray(unit[n : n + HELD_OUT])


def score_pair(task):
    name, values, n, seed = task
    train, test = split(values, n, seed)
    usual, wide = cn.select(train, families="usual"), cn.select(train, families="all")
    peer = np.log(pv.Bicop.from_data(pv.to_pseudo_obs(train)).pdf(test)).mean()
    ours = {"best model": usual.copula, "average": usual.average, "wide average": wide.average}
    return {"data": name, "n": n} | {k: c.log_pdf(*test.T).mean() - peer for k, c in ours.items()}


def score_vine(task):
    name, values, n, seed = task
    train, test = split(values, n, seed)
    controls = {
        "peer, default": pv.FitControlsVinecop(),
        "peer, BIC": pv.FitControlsVinecop(selection_criterion="bic"),
        "peer, Gaussian": pv.FitControlsVinecop(family_set=[pv.BicopFamily.gaussian]),
    }
    peers = {
        k: pv.Vinecop.from_data(pv.to_pseudo_obs(train), controls=c) for k, c in controls.items()
    }
    scores = {k: np.log(np.maximum(peer.pdf(test), 1e-300)).mean() for k, peer in peers.items()}
    return {"data": name, "n": n, "copulanet": cn.vine(train).log_pdf(test).mean()} | scores


def run(score, data, repeats):
    tasks = [
        (name, table.to_numpy(), n, repeats * at + seed)
        for at, (name, table) in enumerate(data.items())
        for n in SIZES
        for seed in range(repeats)
        if len(table) >= n + 70
    ]
    os.environ["OMP_NUM_THREADS"] = "1"  # there is a process on each core
    with multiprocessing.get_context("spawn").Pool() as pool:
        return pd.DataFrame(pool.map(score, tasks, 1)).groupby(["data", "n"], sort=False).mean()


def real_pairs(folder):
    """At most nine pairs of each table, evenly spread."""
    data = {}
    for name, table in tables(folder).items():
        every = list(combinations(table, 2))
        data |= {f"{name}: {pair}": table[list(pair)] for pair in every[:: -(-len(every) // 9)]}
    return data


def pairs(folder):
    data = real_pairs(folder)
    gains = run(score_pair, data, 2).groupby("n")
    print(
        f"Gain over pyvinecopulib's default, a row, on {len(data)} pairs:\n{gains.mean().round(4)}"
    )
    print(f"Standard errors over the pairs:\n{gains.sem().round(4)}")
    print(f"Share of the pairs with a gain:\n{gains.agg(lambda gain: (gain > 0).mean()).round(2)}")


def vines(folder):
    scores = run(score_vine, {k: t for k, t in tables(folder).items() if t.shape[1] > 2}, 8)
    ahead = scores.copulanet > scores.drop(columns="copulanet").max(axis=1)
    print(scores.round(3).assign(ahead=ahead).to_string())
    print(scores.groupby("n").mean().round(2))
    print(f"Ahead of the best of the three in {ahead.sum()} of {len(ahead)} cells.")


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("pairs", "vines"):
        sys.exit(__doc__)
    {"pairs": pairs, "vines": vines}[sys.argv[1]](sys.argv[2])
