"""Training under Lightning: devices, data modules, the feature cache, tasks and tracking."""

from copulanet.training.task import Task
from copulanet.training.tasks.network_task import NetworkTask
from copulanet.training.tasks.simulation.task import SimulationTask

__all__ = ["NetworkTask", "SimulationTask", "Task"]
