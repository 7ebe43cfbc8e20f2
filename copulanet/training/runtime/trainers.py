"""Lightning's trainer as our ranks need it, and the arguments of it that a config may set."""

import inspect
from collections.abc import Mapping
from typing import Any

from pytorch_lightning import Trainer
from pytorch_lightning.trainer.connectors.signal_connector import _SignalConnector

from copulanet.core.errors import InputError, unknown
from copulanet.core.fork_server import InheritedEnvironment
from copulanet.training.runtime.logs import LogSettings

FOR_ANY_LOOP = ("deterministic", "profiler", "detect_anomaly", "inference_mode")
"""These also apply to the extraction of features. The others apply to training alone."""
COSMETIC = (
    *("default_root_dir", "detect_anomaly", "enable_model_summary", "enable_progress_bar"),
    *("log_every_n_steps", "num_sanity_val_steps", "profiler"),
)
"""These leave what a network learns as it is, so a run with others resumes the same checkpoint."""
_PRECISIONS = ("32", "32-true", "bf16", "bf16-mixed", "16", "16-mixed")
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
        if name == "precision" and str(arguments[name]) not in _PRECISIONS:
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


class RankTrainer(Trainer):
    """A Lightning trainer whose worker processes inherit our logging and environment.

    It also installs no signal handlers, so that a job can stop promptly on SIGTERM.
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._signal_connector = _UntouchedSignals(self)
        self.log_settings = LogSettings()
        self.environment_variables = InheritedEnvironment()
