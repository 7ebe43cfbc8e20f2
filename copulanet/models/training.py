"""`train`: a network from simulators; and `load_selector`, which opens one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from copulanet.core.errors import InputError, require
from copulanet.core.processes import start_early
from copulanet.core.seeds import check_count
from copulanet.networks import registry
from copulanet.networks.registry import FilePath
from copulanet.simulation.simulated import SimulatorScenario
from copulanet.simulation.simulator import Simulator

_TAU = (0.05, 0.85)


def train(
    models: Sequence[Simulator | str] | Simulator | str,
    n: int | tuple[int, int] = (30, 250),
    samples: int = 50_000,
    seed: int = 0,
    *,
    prior: Mapping[str, float] | Sequence[float] | None = None,
    tau: tuple[float, float] = _TAU,
    columns: int | None = None,
    exchangeable: bool = False,
    missing: float = 0.0,
    censored: float = 0.0,
    epochs: int | None = None,
    task: Any = None,
    device: str = "auto",
    devices: int = 1,
    folder: FilePath | None = None,
    logger: Any = "local",
    progress: bool = True,
) -> Any:
    """Train a network that gives the models' probabilities, and their parameters' posteriors.

    Training needs the `train` extra. Using its result does not.

    Args:
        models: Simulators, and labels of built-in models such as "gumbel" or "clayton-180".
        n: The number of rows in a sample, or its range.
        samples: The number of training samples in each pass.
        seed: Random seed. The number of ranks does not change the result.
        prior: A weight for each model, in order or by name. By default they are equal.
        tau: The range of the uniform prior on Kendall's tau, for the built-in models.
        columns: The number of columns, if every model is built in. By default it is 2.
        exchangeable: Declares that no model changes when its columns are permuted.
        missing: The largest share of their cells that the data may lack, at random.
        censored: The largest share of their cells that may be censored.
        epochs: The number of passes. A slow simulator's samples are kept, and by default are
            passed over 8 times. Any other's are new in each of 4 passes.
        task: A `copulanet.training.SimulationTask` with other settings, or a `Task` of your own.
        device: "auto", "cpu" or "cuda".
        devices: The number of GPUs, or of CPU ranks.
        folder: Where the samples, checkpoints, metrics and figures are kept. A run that is
            repeated there resumes, and another job's model is kept under a new name.
            By default they are deleted at the end.
        logger: "local", "wandb", or any of Lightning's loggers.
        progress: Whether to show a progress bar.

    Returns:
        The network. Pass it to `select` or `fit` as `model=`. It has `save` and `diagnostics`.
    """
    start_early(devices)
    require("pytorch_lightning", "train")
    from copulanet.training import NetworkTask, SimulationTask
    from copulanet.training.jobs import train_on
    from copulanet.training.runtime.devices import Cluster
    from copulanet.training.runtime.run import SampleCounts

    scenario = SimulatorScenario(models, n, prior, tau, columns, exchangeable, missing, censored)  # type: ignore[arg-type]
    simulators = [model for model in scenario.models if isinstance(model, Simulator)]
    if tau is not _TAU and len(simulators) == len(scenario.models):
        raise InputError("tau= is the prior of built-in models, and there are none. Leave it out.")
    task = SimulationTask() if task is None else task
    if epochs is not None:
        if not isinstance(task, NetworkTask):
            raise InputError("This task has no epochs. Leave out epochs=.")
        task = replace(task, epochs=epochs)
    samples = check_count("samples", samples, 100)
    counts = SampleCounts(samples, test=min(samples, max(2000, 1000 * len(scenario.models))))
    return train_on(
        scenario,
        task,
        counts,
        check_count("seed", seed, 0),
        device,
        Cluster(devices, progress=progress),
        None if folder is None else Path(folder),
        logger,
        [*simulators, *getattr(task, "supplied", ())],
    )


def load_selector(path: FilePath, *supplied: Any) -> Any:
    """Open the model file of a training run. Nothing in it is run as code.

    Args:
        path: The file.
        supplied: Your own simulators, and any rendering or network class that it was trained with.

    Returns:
        The selector, which `select` and `fit` take as `model=`.
    """
    return registry.load_selector(path, supplied)
