"""Addresses within MLflow's web interface, and the view of the readouts that is saved in each experiment."""

import json
from typing import Any
from urllib.parse import quote, urlencode

_VIEW_NAME = "readouts"

# Each chart's metric, the metric on its x axis (by default the step), and the scale of its y axis.
_CHARTS = {
    "Readout of the last cycle": [
        *(
            (f"readout/{name}", "readout/target", "log")
            for name in ("dtheta_rp", "n_steps", "theta_perp", "dr_rp")
        ),
        *((f"readout/{name}", "readout/target", "linear") for name in ("ncc_net", "ncc_cum")),
    ],
    "Training, by cycle": [(f"cycle/{name}", "", "log") for name in ("dtheta", "n_steps", "worst_loss")],
}


def runs_page(experiment_id: str, sweep_run_id: str | None = None) -> str:
    """The table of an experiment's runs, or of one sweep's. MLflow's landing page does not list runs."""
    query = {"workflowType": "machine_learning"}
    if sweep_run_id:
        query["searchFilter"] = f"tags.`mlflow.parentRunId` = '{sweep_run_id}'"
    return f"/#/experiments/{experiment_id}/runs?{urlencode(query, quote_via=quote)}"


def readouts_page(experiment_id: str) -> str:
    """The runs' readouts overlaid against the target, and their objectives against the cycle."""
    return f"{runs_page(experiment_id)}&compareRunsMode=CHART&viewStateShareKey={_VIEW_NAME}"


def _saved_view() -> str:
    shown = {"deleted": False, "isGenerated": False}
    state: dict[str, Any] = {
        "searchFilter": "metrics.`cycle/n_steps` >= 0",
        "selectedColumns": ["tags.`status`", "tags.`memory`", "metrics.`cycles`"],
        "isAccordionReordered": True,
        "compareRunSections": [
            {"uuid": section, "name": section, "display": True, "isReordered": False, **shown}
            for section in _CHARTS
        ],
        "compareRunCharts": [
            {
                "uuid": metric,
                "type": "LINE",
                "metricSectionId": section,
                "metricKey": metric,
                "scaleType": scale,
                "xAxisKey": "metric" if against else "step",
                "selectedXAxisMetricKey": against,
                "useGlobalXaxisKey": False,
                "xAxisScaleType": "linear",
                "lineSmoothness": 0,
                **shown,
            }
            for section, charts in _CHARTS.items()
            for metric, against, scale in charts
        ],
    }
    return json.dumps({"name": "Readouts", "createdAt": 0, "state": json.dumps(state)})


# Experiment tags, from which the web interface reads its saved views.
SAVED_VIEWS = {f"mlflow.sharedViewState.{_VIEW_NAME}": _saved_view()}
