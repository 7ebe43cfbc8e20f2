"""Build a W&B workspace for the (n, tau) sweep: `python scripts/wandb_workspace.py ENTITY`.

Needs the wandb-workspaces package and, to save, a W&B login.
"""

import argparse

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as ws

SELECTORS = ("image", "combined", "aic", "bic", "posterior")
STAGES = ("extract", "head", "rivals", "classify")
PICTURES = ("confusion", "calibration", "heatmaps")


def build(entity: str, project: str) -> ws.Workspace:
    n, tau = panels.Config("scenario.n"), panels.Config("scenario.tau")
    lead = panels.SummaryMetric("lead_over_aic")
    accuracy = [
        panels.ScatterPlot(title="Lead over AIC, by tau and n", x=tau, y=lead, z=n),
        panels.ScatterPlot(title="Lead over AIC, by n and tau", x=n, y=lead, z=tau),
        panels.BarPlot(title="Accuracy", metrics=[f"accuracy/{name}" for name in SELECTORS]),
        panels.ParallelCoordinatesPlot(
            columns=[panels.ParallelCoordinatesPlotColumn(metric) for metric in (n, tau, lead)]
        ),
    ]
    cost = [
        panels.BarPlot(title=unit, metrics=[f"stages/{stage}/{unit}" for stage in STAGES])
        for unit in ("seconds", "samples_per_second")
    ]
    pictures = [panels.MediaBrowser(media_keys=[key]) for key in PICTURES]
    groups = {"Accuracy": accuracy, "Diagnostics": pictures, "Cost": cost}
    sections = [ws.Section(name=name, panels=own, is_open=True) for name, own in groups.items()]
    return ws.Workspace(entity=entity, project=project, name="n and tau", sections=sections)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entity")
    parser.add_argument("--project", default="copulanet")
    options = parser.parse_args()
    print(build(options.entity, options.project).save().url)
