"""Posteriors from a simulator, beside sbi's on the same samples. It needs the `peers` extra.

The score is the mean log posterior density of the true parameters, less the prior's, on fresh
samples. Times are CPU seconds on one thread, and each core takes the next run in turn. Our times
include the simulation and the diagnostics.
"""

import contextlib
import io
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice

import numpy as np
from scipy import special, stats

import copulanet as cn
from benchmarks.release import CHECKOUT
from benchmarks.timing import one_thread
from copulanet.core.arrays import cores
from copulanet.simulation.simulated import SimulatorScenario

sys.path.append(str(CHECKOUT / "examples"))
from simulators import marshall_olkin  # isort: skip

SEED = 2026
SAMPLES = 20_000
SETTINGS = (
    {"model": "nsf", "width": 32, "batch": 200, "rate": 3e-3},
    {"model": "mdn", "width": 64, "batch": 100, "rate": 2e-3},
)
"""sbi is given each. Its score is the better one, and its time is that of that run alone."""


def draw_fixed_shock(n, rng, rate, size):
    """Unlike the example's shock, whose size is exponential, this one is always the same."""
    return rng.gamma(2.0, size=(n, 2)) + size * (rng.random((n, 1)) < rate)


fixed_shock = cn.Simulator(
    "fixed shock", draw_fixed_shock, {"rate": (0.05, 0.55), "size": (0.5, 8.0)}
)


def tensors(scenario, stream, count):
    """Return the parameters' normal scores under their priors, and the rows' normal scores."""
    import torch

    batch = scenario.draw(SEED, stream, np.arange(count), 100)
    rows = special.ndtri(batch.ranks.swapaxes(1, 2) / 202)
    return torch.tensor(batch.scores).float(), torch.tensor(rows).float()


def peer(scenario, model, width, batch, rate):
    import torch
    from sbi.inference import NPE
    from sbi.neural_nets import embedding_nets, posterior_nn
    from sbi.utils.tracking import TensorBoardTracker
    from torch.utils.tensorboard import SummaryWriter

    torch.manual_seed(SEED)
    torch.set_num_threads(1)
    training = tensors(scenario, "train", SAMPLES)
    row = embedding_nets.FCEmbedding(2, width, 2, width)
    embedding = embedding_nets.PermutationInvariantEmbedding(row, width, "mean", width, 2, 16)
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        builder = posterior_nn(model, z_score_x="none", embedding_net=embedding)
        learner = NPE(density_estimator=builder, tracker=TensorBoardTracker(SummaryWriter(folder)))
        estimator = learner.append_simulations(*training).train(
            training_batch_size=batch, learning_rate=rate, stop_after_epochs=6, max_num_epochs=40
        )
    spent = time.process_time() - start
    truth, rows = tensors(scenario, "test", 2000)
    with torch.no_grad():
        densities = estimator.log_prob(truth[None], rows)[0].numpy()
    return float((densities - stats.norm.logpdf(truth).sum(axis=1)).mean()), spent


def scored(task):
    """Return the score, the CPU seconds and the diagnostics: of sbi's settings, or else ours."""
    model, settings = task
    with one_thread():
        if settings:
            return *peer(SimulatorScenario([model], 100), **settings), None
        cn.train("clayton", n=100, samples=200, epochs=1, progress=False)  # Imports are not timed.
        start = time.process_time()
        found = cn.train(model, 100, SAMPLES, SEED, progress=False).diagnostics
        return *found["posterior_score"].values(), time.process_time() - start, found


def posteriors():
    models = (marshall_olkin, fixed_shock, "clayton")
    tasks = [(model, settings) for model in models for settings in (*SETTINGS, None)]
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        results = pool.map(scored, tasks)
        for _ in models:
            *rivals, (score, spent, found) = islice(results, len(SETTINGS) + 1)
            (name,) = found["posterior_score"]
            covers = [f"{own['coverage_90']:.1%}" for own in found["parameters"].values()]
            theirs = " and ".join(f"{own:.2f} in {seconds:.0f} s" for own, seconds, _ in rivals)
            work = f"{name}: score {score:.2f}, covers {' and '.join(covers)} (sbi: {theirs})"
            yield work, spent, max(rivals)[1], 5
