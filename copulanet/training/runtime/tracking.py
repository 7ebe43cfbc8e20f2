"""What a job leaves behind: its log, the files in its folder, and any W&B run."""

import json
import logging
import secrets
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from pytorch_lightning.loggers import Logger, WandbLogger

from copulanet.core.archive import Archive
from copulanet.core.errors import require
from copulanet.core.figures import save_figure
from copulanet.core.files import write_atomically, write_json
from copulanet.training.runtime.shards import cache_key, read_cached

if TYPE_CHECKING:
    from matplotlib.figure import Figure


log = logging.getLogger(__name__)

METRICS_FORMAT = 1
WANDB_SETTINGS = {"console": "off", "x_disable_meta": True}
"""W&B would otherwise upload the log and the command line, which name this machine's folders."""


@dataclass(frozen=True)
class Tracker:
    """The writer of a job's metrics, figures and model. Only the main process uses it."""

    folder: Path
    logger: Logger

    @property
    def model_path(self) -> Path:
        return self.folder / "model.safetensors"

    @contextmanager
    def job(self, config: dict[str, Any]) -> Iterator[None]:
        """Open the job's run, and close it however the job ends."""
        failed = True
        try:
            self.logger.log_hyperparams(without_folders(config))
            yield
            failed = False
        finally:
            self.logger.finalize("failed" if failed else "success")
            if isinstance(self.logger, WandbLogger):
                # Left open, this run would be handed to the next job of a sweep.
                self.logger.experiment.finish(exit_code=int(failed))

    def metrics(self, metrics: dict[str, Any]) -> None:
        write_metrics(self.folder, metrics)
        if isinstance(self.logger, WandbLogger):
            shown = {name: value for name, value in metrics.items() if name != "confusion"}
            flat = pd.json_normalize(without_folders(shown), sep="/").iloc[0].to_dict()
            self.logger.log_metrics({k: float(v) for k, v in flat.items() if isinstance(v, Real)})
            self.logger.experiment.summary.update(
                {k: v for k, v in flat.items() if isinstance(v, str)}
            )

    def figure(self, name: str, figure: "Figure") -> None:
        path = self.folder / f"{name}.png"
        save_figure(figure, path)
        if isinstance(self.logger, WandbLogger):
            self.logger.log_image(name, [str(path)])

    def table(self, name: str, table: pd.DataFrame) -> dict[str, Any]:
        """Store and show a table, and return it in the form that `metrics` takes."""
        write_atomically(self.folder / f"{name}.csv", table.to_csv(float_format="%.6g"))
        log.info("%s\n%s", name, table.to_string(float_format="{:.4f}".format))
        if isinstance(self.logger, WandbLogger):
            # W&B refuses a column that mixes numbers and text.
            flat = table.reset_index().apply(
                lambda cells: cells.map(str) if cells.dtype == object else cells
            )
            self.logger.log_table(f"{name}_table", dataframe=flat.rename(columns=str))
        return {name: json.loads(table.reset_index().to_json(orient="records"))}

    def model(self, model: Archive) -> None:
        self._keep_earlier(model)
        model.save(self.model_path)
        log.info("Model: %s", self.model_path)
        if isinstance(self.logger, WandbLogger):
            run = self.logger.experiment
            artifact = require("wandb", "train").Artifact(f"{model.kind}-{run.id}", type="model")
            artifact.add_file(str(self.model_path))
            run.log_artifact(artifact)

    def _keep_earlier(self, model: Archive) -> None:
        """Rename another job's model that is in this folder. It holds its own diagnostics."""
        if not self.model_path.exists():
            return
        earlier = read_cached(self.model_path)
        if (
            earlier
            and replace(earlier, metadata={}).checksum == replace(model, metadata={}).checksum
        ):
            return
        paths = (self.folder / f"model-{number}.safetensors" for number in count(1))
        kept = self.model_path.rename(next(path for path in paths if not path.exists()))
        log.warning("The folder held the model of another job, which is now %s.", kept)


def without_folders(value: Any) -> Any:
    """Return a copy of a config in which each absolute path is replaced by its file name."""
    if isinstance(value, dict):
        return {key: without_folders(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(without_folders, value))
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value


def write_metrics(folder: Path, metrics: dict[str, Any], status: str = "finished") -> None:
    write_json(folder / "metrics.json", {"format": METRICS_FORMAT, "status": status, **metrics})


def run_record(cache: Path, config: dict[str, Any]) -> Path:
    """Return the file that holds the id of an unfinished job's W&B run."""
    ranks = ("devices", "num_nodes")
    trainer = {key: value for key, value in config.get("trainer", {}).items() if key not in ranks}
    return cache / "runs" / cache_key(config=config | {"trainer": trainer})


def resumed_run(cache: Path, config: dict[str, Any]) -> str:
    """Return the id of the W&B run that this job left unfinished, or else a new id."""
    if not (record := run_record(cache, config)).exists():
        write_atomically(record, secrets.token_hex(4))
    return record.read_text()


_NOTICES = (
    "exists and is not empty",
    "smaller than the logging interval",
    "LeafSpec",
    "infer the batch indices",
    r"module\(s\) in eval mode",
    "ended before the epoch ended",
)


def quieten() -> None:
    """Silence Lightning's advice about settings that we chose, and the log of hub requests."""
    for name in ("pytorch_lightning", "lightning_fabric", "httpx", "httpx2", "timm"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for notice in _NOTICES:
        warnings.filterwarnings("ignore", f".*{notice}")


class LogSettings:
    """The root logger's level, format and files. A process that receives this adopts them."""

    def __init__(self) -> None:
        root = logging.getLogger()
        self.level = root.level
        self.formatter = next((each.formatter for each in root.handlers if each.formatter), None)
        self.files = [
            each.baseFilename for each in root.handlers if isinstance(each, logging.FileHandler)
        ]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        quieten()
        handlers: list[logging.Handler] = [logging.StreamHandler(sys.stdout)]
        handlers += map(logging.FileHandler, self.files)
        for handler in handlers:
            handler.setFormatter(self.formatter)
        logging.basicConfig(level=self.level, handlers=handlers)
