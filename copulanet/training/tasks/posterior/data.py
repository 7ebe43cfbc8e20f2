"""The posterior network's features."""

from functools import partial

import numpy as np

from copulanet.copulas.model import Model
from copulanet.copulas.registry import find_model
from copulanet.core.arrays import Array, Namespace
from copulanet.networks.posterior.features import posterior_features
from copulanet.simulation.scenarios import Batch
from copulanet.training.evaluation import map_batches
from copulanet.training.runtime.shards import Shards


def training_features(models: tuple[Model, ...], ties: str, batch: Batch) -> dict[str, Array]:
    features, _ = posterior_features(batch.observed(ties), models)
    views, gaps = (part.astype(np.float32) for part in features)
    return {"id": batch.ids, "views": views, "gaps": gaps, "model": batch.model}


def shard_features(shards: Shards, ids: np.ndarray, xp: Namespace) -> list[dict[str, Array]]:
    """Simulate these samples, and return batches of their features."""
    models = tuple(map(find_model, shards.recipe["models"]))
    describe = partial(training_features, models, shards.recipe.get("ties", "midrank"))
    return list(map_batches(describe, shards.scenario, shards.seed, shards.stream, ids, xp)[0])
