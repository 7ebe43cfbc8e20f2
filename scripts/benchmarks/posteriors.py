"""Posteriors from a simulator, beside sbi's and BayesFlow's. It needs the `peers` extra.

BayesFlow needs Python 3.12: set BAYESFLOW_PYTHON to one that has it, JAX and copulanet.

The score is the mean log posterior density of the true parameters, less the prior's, on the same
2,000 fresh samples of 100 rows. The peers get the rows' normal scores. Times are CPU seconds on one
core, and each core takes the next run in turn. Ours include the simulation and the diagnostics.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue

import numpy as np
from scipy import signal, special, stats

import copulanet as cn
from copulanet.simulation.simulated import SimulatorScenario

sys.path.append(str(Path(__file__).parents[2] / "examples"))
from simulators import marshall_olkin  # isort: skip

SEED = 2027
ROWS = 100
OUR_SAMPLES = (1000, 2500, 6000, 15_000, 40_000)


def draw_fixed_shock(n, rng, rate, size):
    """Unlike the example's shock, whose size is exponential, this one is always the same."""
    return rng.gamma(2.0, size=(n, 2)) + size * (rng.random((n, 1)) < rate)


def draw_autoregressions(n, rng, link, phi):
    shocks = link * rng.normal(size=(n + 50, 1)) + rng.normal(size=(n + 50, 2))
    return signal.lfilter([1], [1, -phi], shocks, axis=0)[50:]


def draw_skew_factor(n, rng, loading, skew):
    factor = rng.normal(size=(n, 1))
    factor = (factor + skew * (factor**2 - 1)) / (1 + 2 * skew**2) ** 0.5
    return loading * factor + (1 - loading**2) ** 0.5 * rng.normal(size=(n, 10))


MODELS = {
    "Marshall-Olkin": marshall_olkin,
    "fixed shock": cn.Simulator(
        "fixed shock", draw_fixed_shock, {"rate": (0.05, 0.55), "size": (0.5, 8.0)}
    ),
    "clayton": "clayton",
    "ordered": cn.Simulator(
        "ordered", draw_autoregressions, {"link": (0.1, 2), "phi": (0, 0.9)}, ordered=True
    ),
    "ten columns": cn.Simulator(
        "ten columns", draw_skew_factor, {"loading": (0.2, 0.9), "skew": (-0.3, 0.3)}
    ),
}


def samples(name, stream, ids):
    """Return the parameters' normal scores under their priors, and the rows' normal scores."""
    batch = SCENARIOS[name].draw(SEED, stream, ids, ROWS)
    rows = special.ndtri(batch.ranks.swapaxes(1, 2) / (2 * ROWS + 2))
    return batch.scores.astype(np.float32), rows.astype(np.float32)


SCENARIOS = {name: SimulatorScenario([model], ROWS) for name, model in MODELS.items()}


def score(densities, truth):
    return float((np.ravel(densities) - stats.norm.logpdf(truth).sum(axis=1)).mean())


def sbi(name):
    """A spline flow on 20,000 samples, under a set network or, for ordered rows, a convolution."""
    import torch
    from sbi.inference import NPE
    from sbi.neural_nets import embedding_nets, posterior_nn
    from sbi.utils.tracking import TensorBoardTracker
    from torch.utils.tensorboard import SummaryWriter

    def tensors(stream, count):
        truth, rows = map(torch.tensor, samples(name, stream, np.arange(count)))
        return truth, rows.swapaxes(1, 2).contiguous() if name == "ordered" else rows

    torch.manual_seed(SEED)
    training = tensors("train", 20_000)
    row = embedding_nets.FCEmbedding(SCENARIOS[name].dimension, 32, 2, 32)
    embedding = embedding_nets.PermutationInvariantEmbedding(row, 32, "mean", 32, 2, 16)
    if name == "ordered":
        embedding = embedding_nets.CNNEmbedding((ROWS,), 2, [16, 32], output_dim=16)
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        builder = posterior_nn("nsf", z_score_x="none", embedding_net=embedding)
        learner = NPE(density_estimator=builder, tracker=TensorBoardTracker(SummaryWriter(folder)))
        estimator = learner.append_simulations(*training).train(
            training_batch_size=200, learning_rate=3e-3, stop_after_epochs=6, max_num_epochs=40
        )
    spent = time.process_time() - start
    truth, rows = tensors("test", 2000)
    with torch.no_grad():
        return score(estimator.log_prob(truth[None], rows).numpy(), truth), spent


def bayesflow(name):
    """A coupling flow on fresh samples, under its set transformer or its time series network."""
    os.environ["KERAS_BACKEND"] = "jax"
    import bayesflow as bf
    import keras

    keras.utils.set_random_seed(SEED)

    class Fresh(bf.simulators.Simulator):
        drawn = 0

        def sample(self, batch_shape, **_):
            ids = self.drawn + np.arange(np.prod(batch_shape))
            self.drawn += len(ids)
            return dict(zip(("truth", "rows"), samples(name, "train", ids), strict=True))

    networks = bf.networks
    summary = networks.TimeSeriesNetwork() if name == "ordered" else networks.SetTransformer()
    workflow = bf.BasicWorkflow(
        simulator=Fresh(),
        inference_network=networks.CouplingFlow(),
        summary_network=summary,
        inference_variables=["truth"],
        summary_variables=["rows"],
        initial_learning_rate=1e-3,
    )
    start = time.process_time()
    workflow.fit_online(epochs=10, num_batches_per_epoch=100, batch_size=64, verbose=0)
    spent = time.process_time() - start
    truth, rows = samples(name, "test", np.arange(2000))
    return score(workflow.log_prob({"truth": truth, "rows": rows}), truth), spent


def ours(name):
    """Return the score, the seconds and the coverages at each number of samples."""
    from copulanet.training.calibration import check_network
    from copulanet.training.examples import Examples, with_outputs
    from copulanet.training.heads import named_head

    scenario = SCENARIOS[name]
    cn.train("clayton", n=ROWS, samples=200, epochs=1, progress=False)  # Imports are not timed.
    runs = []
    for count in OUR_SAMPLES[: -1 if name in ("ordered", "ten columns") else None]:
        start = time.process_time()
        selector = cn.train(MODELS[name], ROWS, count, SEED, progress=False)
        spent = time.process_time() - start
        targets = named_head("parameters", scenario).targets
        tested = Examples(scenario, selector.network.views, targets, SEED).make(
            "test", np.arange(2000), np
        )
        found = check_network(selector, scenario, with_outputs(selector.network, [tested])).metrics
        covered = [each["coverage_90"] for each in found["parameters"].values()]
        runs.append((found["posterior_score"][name], spent, covered))
    return runs


def posteriors():
    cores = SimpleQueue()
    for core in os.sched_getaffinity(0):
        cores.put(core)

    def run(task):
        python = (
            os.environ.get("BAYESFLOW_PYTHON", sys.executable)
            if task[0] == "bayesflow"
            else sys.executable
        )
        core = cores.get()
        command = ["taskset", "-c", str(core), python, __file__, *task]
        done = subprocess.run(
            command, env=os.environ | {"OMP_NUM_THREADS": "1"}, capture_output=True, text=True
        )
        cores.put(core)
        if done.returncode:
            raise RuntimeError(f"{task} failed: {done.stderr[-2000:]}")
        return json.loads(done.stdout.splitlines()[-1])

    tasks = [(learner, name) for name in MODELS for learner in ("sbi", "bayesflow", "ours")]
    with ThreadPoolExecutor(cores.qsize()) as pool:
        results = pool.map(run, tasks)
        for name in MODELS:
            *peers, runs = (next(results) for _ in range(3))
            best, its_time = max(peers)
            final, spent, covered = runs[-1]
            theirs = " and ".join(f"{found:.2f} in {seconds:.0f} s" for found, seconds in peers)
            covers = " and ".join(f"{share:.1%}" for share in covered)
            work = f"{name}: {final:.2f} in {spent:.0f} s, covers {covers}"
            work += f" (sbi and BayesFlow: {theirs})"
            reached = min((seconds for found, seconds, _ in runs if found >= best), default=np.inf)
            yield f"{work}; time to the better one's score", reached, its_time, 10


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](sys.argv[2])))
