"""Where the objects that a config may name have moved, so that saved configs keep running."""

from typing import Any

MOVED = {
    "copulanet.selectors.encoder": "copulanet.selectors.image.encoder",
    "copulanet.training.devices": "copulanet.training.runtime.devices",
    "copulanet.training.heads": "copulanet.training.tasks.image.heads",
    "copulanet.training.image": "copulanet.training.tasks.image.job",
    "copulanet.training.network": "copulanet.training.tasks.posterior.network",
    "copulanet.training.posterior": "copulanet.training.tasks.posterior.job",
    "copulanet.training.run": "copulanet.training.runtime.run",
} | {
    f"copulanet.training.{module}": f"copulanet.training.tasks.{module}"
    for module in (
        *("cnn.finetuning", "cnn.job", "cnn.network", "image.heads", "image.job"),
        *("posterior.job", "posterior.network"),
    )
}
"""From a released module to the one that holds its objects now."""


def follow_moves(node: Any) -> Any:
    """Return a config in which every `_target_` that has moved has its present name."""
    if isinstance(node, list):
        return [follow_moves(item) for item in node]
    if not isinstance(node, dict):
        return node
    moved = {key: follow_moves(value) for key, value in node.items()}
    if isinstance(target := node.get("_target_"), str):
        module, dot, name = target.rpartition(".")
        moved["_target_"] = MOVED.get(module, module) + dot + name
    return moved
