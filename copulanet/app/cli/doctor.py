"""`copulanet doctor`: what is installed, what it can run on, and whether it computes correctly."""

import platform
from argparse import Namespace
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.registry import MODELS
from copulanet.core.arrays import cores
from copulanet.core.seeds import check_count
from copulanet.core.wording.sections import Section, as_text
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.simulation.scenarios import Scenario
from copulanet.version import __version__

_PACKAGES = (
    *("numpy", "scipy", "pandas", "torch", "torchvision", "pytorch-lightning", "hydra-core"),
    *(
        "timm",
        "wandb",
        "scikit-learn",
        "cupy-cuda13x",
        "cupy-cuda12x",
        "cuml-cu13",
        "pyvinecopulib",
    ),
)


def doctor(options: Namespace) -> int:
    """Report on the installation, and return the exit status, which is 1 if a check failed."""
    versions = {"copulanet": __version__, "python": platform.python_version()}
    versions |= {name: _version(name) for name in _PACKAGES}
    times: list[tuple[str, ...]] = []
    devices = [f"CPU: {cores()} cores."]
    weights = [f"Posterior selector: intact, sha256 {shipped_selector().checksum[:12]}."]
    data = Scenario(n=100).draw(0, "doctor", np.arange(20), 100).observed()
    gap = np.abs(profile_likelihood(data, MODELS).loglik - fit(data, MODELS).loglik).max()
    checks = {"CPU: table against direct likelihood": (float(gap), 0.05)}
    if all(find_spec(name) for name in ("torchvision", "pytorch_lightning", "sklearn")):
        import torch

        from copulanet.training.parity import compare
        from copulanet.training.runtime.devices import cuda_obstacle, namespace_of

        cached = Path(torch.hub.get_dir(), "checkpoints", "alexnet-owt-7be5be79.pth")
        state = "cached at" if cached.is_file() else "not cached; training downloads them to"
        weights.append(f"AlexNet's ImageNet weights: {state} {cached}.")
        if obstacle := cuda_obstacle():
            devices.append(f"GPU: none usable ({obstacle}), so GPU parity was not checked.")
        else:
            count = torch.cuda.device_count()
            devices += [
                f"GPU {index}: {torch.cuda.get_device_name(index)}." for index in range(count)
            ]
            xp = namespace_of(torch.device("cuda", 0))
            count = check_count("--samples", options.samples, 4)
            timed = compare(xp, count, repeats=2)
            checks |= {
                f"GPU 0 against CPU: {k}": (v.difference, v.tolerance) for k, v in timed.items()
            }
            times = [
                (
                    k,
                    f"{v.cpu_seconds:.3f}",
                    f"{v.device_seconds:.3f}",
                    f"{v.cpu_seconds / v.device_seconds:.1f}",
                )
                for k, v in timed.items()
            ]
            devices += [f"{name} failed: {v.error}" for name, v in timed.items() if v.error]
    else:
        devices.append(
            'GPU: not checked. Training needs pip install ".[train]", and a GPU ".[cuda]".'
        )
    rows = [
        (name, f"{gap:.1e}", f"{most:.0e}", "ok" if gap <= most else "FAILED")
        for name, (gap, most) in checks.items()
    ]
    sections = [
        Section("Versions", [pd.DataFrame(versions.items(), columns=["package", "version"])]),
        Section("Devices", devices),
        Section("Weights", weights),
        Section(
            "Parity", [pd.DataFrame(rows, columns=["check", "difference", "tolerance", "result"])]
        ),
    ]
    if times:
        table = pd.DataFrame(times, columns=["stage", "CPU (s)", "GPU (s)", "speed-up"])
        about = (
            f"For {options.samples:,} samples. No GPU has run copulanet before: "
            "please send us this whole page."
        )
        sections.append(Section("Speed", [table, about]))
    print(as_text(sections))
    return int(any(result != "ok" for *_, result in rows))


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
