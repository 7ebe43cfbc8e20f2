"""Training under Lightning. These are the names that a config's `_target_` may use."""

from copulanet.networks.image.encoder import Encoder
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.recorded import BroadScenario, RecordedScenario
from copulanet.simulation.scenario_views import Heatmaps
from copulanet.simulation.scenarios import Scenario
from copulanet.simulation.simulated import SimulatorScenario
from copulanet.simulation.views import PairHeatmaps
from copulanet.training.diagnostics import evaluate
from copulanet.training.jobs import train
from copulanet.training.network_task import NetworkTask, SimulationTask
from copulanet.training.paper.job import ImageTask
from copulanet.training.runtime.devices import Cluster
from copulanet.training.runtime.run import SampleCounts
from copulanet.training.task import Task

__all__ = [
    "BroadScenario",
    "Cluster",
    "Encoder",
    "Heatmap",
    "Heatmaps",
    "ImageTask",
    "NetworkTask",
    "PairHeatmaps",
    "RecordedScenario",
    "SampleCounts",
    "Scenario",
    "SimulationTask",
    "SimulatorScenario",
    "Task",
    "evaluate",
    "train",
]
