"""Lightning's trainer as our ranks need it, and the arguments of it that a config may set."""

import inspect
import sys
from collections.abc import Mapping
from multiprocessing.reduction import ForkingPickler
from types import FunctionType
from typing import Any

import cloudpickle
import torch
from pytorch_lightning import Trainer
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.strategies.launchers.multiprocessing import _MultiProcessingLauncher
from pytorch_lightning.trainer.connectors.signal_connector import _SignalConnector

from copulanet.core.errors import InputError, unknown
from copulanet.core.processes import InheritedEnvironment
from copulanet.training.runtime.tracking import LogSettings

FOR_ANY_LOOP = ("deterministic", "profiler", "detect_anomaly", "inference_mode")
"""These also apply to the extraction of features. The others apply to training alone."""
COSMETIC = (
    *("default_root_dir", "detect_anomaly", "enable_model_summary", "enable_progress_bar"),
    *("log_every_n_steps", "num_sanity_val_steps", "profiler"),
)
"""These leave what a network learns as it is, so a run with others resumes the same checkpoint."""
PRECISIONS = {
    "32": "float32",
    "32-true": "float32",
    "bf16": "bfloat16",
    "bf16-mixed": "bfloat16",
    "16": "float16",
    "16-mixed": "float16",
}
_RANKS = "a result would then depend on the number of ranks"
_REFUSED = {
    "accelerator": "set device=cpu or device=cuda",
    "barebones": "it turns off the logs and checkpoints that a job needs",
    "benchmark": "cuDNN would then choose its algorithms anew on each rank",
    "callbacks": "use the config group callbacks",
    "fast_dev_run": "it would leave the cache incomplete; use size=quick",
    "limit_predict_batches": "it would leave the cache incomplete; lower samples.train",
    "logger": "use the config group logger",
    "overfit_batches": _RANKS,
    "plugins": "the cluster's environment is detected",
    "strategy": "DDP is set up so that any number of ranks gives one result",
    "sync_batchnorm": "batch statistics are frozen, so that ranks agree",
    "use_distributed_sampler": f"each rank has its own samples already, and {_RANKS}",
}


def check_arguments(arguments: Mapping[str, Any]) -> None:
    known = [name for name in inspect.signature(Trainer).parameters if name not in _REFUSED]
    for name in arguments:
        if name in _REFUSED:
            raise InputError(f"trainer.{name} cannot be set: {_REFUSED[name]}.")
        if name == "precision" and str(arguments[name]) not in PRECISIONS:
            raise InputError(
                f"trainer.precision is {arguments[name]}, but a model file holds 32-bit weights. "
                "Choose 32-true, bf16-mixed or 16-mixed."
            )
        if name not in known:
            raise unknown("config key", f"trainer.{name}", [*known, "progress"])


class _UntouchedSignals(_SignalConnector):
    """A signal connector that installs no handlers.

    Lightning's handler of SIGTERM starts a broadcast, which waits for ever on a busy rank.
    """

    def register_signal_handlers(self) -> None:
        pass


class _TorchSettings:
    """Whether torch must be deterministic. A process that receives this adopts that."""

    def __getstate__(self) -> tuple[bool, bool]:
        is_warned = torch.is_deterministic_algorithms_warn_only_enabled()
        return torch.are_deterministic_algorithms_enabled(), is_warned

    def __setstate__(self, state: tuple[bool, bool]) -> None:
        torch.use_deterministic_algorithms(state[0], warn_only=state[1])


class _Launcher(_MultiProcessingLauncher):
    """A launcher of ranks that also works from a notebook, which the ranks cannot import."""

    @property
    def is_interactive_compatible(self) -> bool:
        return True

    def launch(self, *arguments: Any, **keywords: Any) -> Any:
        # By default each tensor takes a file descriptor, and a fork server passes only 256.
        torch.multiprocessing.set_sharing_strategy("file_system")
        if hasattr(sys.modules["__main__"], "__file__"):
            return super().launch(*arguments, **keywords)
        ForkingPickler.reducer_override = _by_value  # type: ignore[method-assign]
        try:
            return super().launch(*arguments, **keywords)
        finally:
            del ForkingPickler.reducer_override


def _by_value(pickler: Any, part: Any) -> Any:
    """Send a notebook's own classes and functions whole, since their names would mean nothing."""
    if isinstance(part, type | FunctionType) and part.__module__ == "__main__":
        return cloudpickle.loads, (cloudpickle.dumps(part),)
    return NotImplemented


class RankStrategy(DDPStrategy):
    """Lightning's data-parallel strategy, for a module that sums its own gradient over the ranks.

    torch's wrapper would do that in hooks of the backward pass, which a replayed graph never calls.
    """

    def configure_ddp(self) -> None:
        assert self.model is not None
        for weight in self.model.parameters():
            weight.data.copy_(self.broadcast(weight.data.cpu()))

    def _configure_launcher(self) -> None:
        super()._configure_launcher()
        if self._start_method != "popen":
            self._launcher = _Launcher(self, self._start_method)


class RankTrainer(Trainer):
    """A Lightning trainer whose worker processes inherit our logging, environment and settings.

    It also installs no signal handlers, so that a job can stop promptly on SIGTERM.
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._signal_connector = _UntouchedSignals(self)
        self.log_settings = LogSettings()
        self.environment_variables = InheritedEnvironment()
        self.torch_settings = _TorchSettings()
