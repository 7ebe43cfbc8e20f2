"""A Hydra sweeper on a current Optuna. Hydra's own plugin needs an Optuna below version 3.

Hydra imports every plugin whenever it starts, so this one imports the rest only when it sweeps.
"""

from dataclasses import dataclass, field
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper


@dataclass
class SearchConfig:
    """conf/search/optuna.yaml explains the fields."""

    _target_: str = f"{__name__}.OptunaSearch"
    trials: int = 20
    at_once: int = 1
    prune: bool = False
    seed: int = 0
    params: dict[str, str] = field(default_factory=dict)


ConfigStore.instance().store("optuna_search", SearchConfig, "hydra/sweeper", provider="copulanet")


class OptunaSearch(Sweeper):
    def __init__(self, **settings: Any) -> None:
        self.settings = settings

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.config = config
        self.hydra_context = hydra_context
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context, task_function, config
        )

    def sweep(self, arguments: list[str]) -> None:
        from copulanet.training.studies.search import search

        search(self, arguments, **self.settings)
