"""The cost of one training step: kernel launches, waits for the GPU, memory and arithmetic."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from pytorch_lightning import Trainer
from torch.profiler import ProfilerActivity, profile
from torch.utils.flop_counter import FlopCounterMode

from copulanet.simulation.recorded import RecordedScenario
from copulanet.training.runtime.devices import namespace_of
from copulanet.training.runtime.logs import quieten
from copulanet.training.tasks.cnn.data import PictureBatch, simulate_pictures
from copulanet.training.tasks.cnn.network import CnnSettings, ConvolutionalNetwork

SHIPPED = RecordedScenario((20, 2600), large=0.12, wide=0.1, tied=0.25, run_length=1)
"""The samples of experiment=cnn."""


@dataclass(frozen=True)
class Cost:
    """The cost of one stage. On a CPU, torch's innermost operations stand for its launches."""

    launches: int
    waits: int
    seconds: float
    size: int
    """The bytes that it hands on: pictures to the network, or gradients to the other ranks."""
    operations: int = 0
    """The floating-point operations of its matrix products and convolutions."""


def step_costs(device: torch.device, simulated: int, learnt: int) -> dict[str, Cost]:
    """Measure the cost of simulating a block of samples, and that of one training step."""
    settings = CnnSettings()
    xp = namespace_of(device)
    network = ConvolutionalNetwork(settings, SHIPPED, 0).to(device)
    quieten()
    network.trainer = Trainer(accelerator="cpu", barebones=True)  # It says that there is one rank.
    optimiser = torch.optim.AdamW(network.parameters(), foreach=True)

    def simulate() -> list[np.ndarray]:
        return simulate_pictures(SHIPPED, 0, "train", np.arange(simulated), settings.cells, xp)

    columns = simulate()  # The first call compiles the kernels.
    batch = PictureBatch(*(column[:learnt] for column in columns))

    def learn() -> None:
        optimiser.zero_grad()
        network.scores(batch)["loss"].backward()
        optimiser.step()

    with FlopCounterMode(display=False) as counter:
        learn()
    gradients = sum(own.numel() * own.element_size() for own in network.parameters())
    return {
        "simulation": Cost(*_profiled(simulate, device), sum(own.nbytes for own in columns)),
        "learning": Cost(*_profiled(learn, device), gradients, counter.get_total_flops()),
    }


def _profiled(work: Callable[[], object], device: torch.device) -> tuple[int, int, float]:
    """Return the launches, the waits and the seconds. On a GPU the profiler sees CuPy's too."""
    is_gpu = device.type == "cuda"
    finish = torch.cuda.synchronize if is_gpu else lambda: None
    finish()
    start = time.perf_counter()
    work()
    finish()
    seconds = time.perf_counter() - start
    with profile(activities=[ProfilerActivity.CUDA if is_gpu else ProfilerActivity.CPU]) as found:
        work()
        finish()
    events = list(found.events())
    if not is_gpu:
        return sum(not own.cpu_children for own in events), 0, seconds
    names = [own.name for own in events if own.device_type.name == "CUDA"]
    waits = sum("DtoH" in name for name in names)
    return len(names) - waits, waits, seconds
