"""Addresses within MLflow's web interface, and the saved views that set up its table and its charts."""

import json
from typing import Any

from jamtrain.records.tracking.mlflow_runs import SUPERSEDED

VIEW_TAG = "mlflow.sharedViewState."

# Each chart's metric, the metric on its x axis (by default the step), and the scale of its y axis.
_CHARTS = {
    "Readout of the last cycle": [
        ("readout/dtheta_rp", "readout/target", "log"),
        ("readout/n_steps", "readout/target", "log"),
        ("readout/theta_perp", "readout/target", "log"),
        ("readout/dr_rp", "readout/target", "log"),
        ("readout/ncc_net", "readout/target", "linear"),
        ("readout/ncc_cum", "readout/target", "linear"),
    ],
    "Training, by cycle": [(f"cycle/{name}", "", "log") for name in ("dtheta", "n_steps", "worst_loss")],
}
_COLUMNS = [
    *(f"tags.`{name}`" for name in ("sweep", "status", "memory")),
    *(f"metrics.`{name}`" for name in ("cycles", "memory.lower", "memory.upper")),
]


def runs_page(experiment_id: str, view: str | None = None, charts: bool = False) -> str:
    """The runs, through a saved view if one is named. The landing page does not list them."""
    page = f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    return (
        page + (f"&viewStateShareKey={view}" if view else "") + ("&compareRunsMode=CHART" if charts else "")
    )


def saved_view(name: str, created: float, sweep_run_id: str | None) -> str:
    """The value of a `VIEW_TAG`: the jobs of one sweep, or all jobs, with their readouts overlaid."""
    shown = {"deleted": False, "isGenerated": False}
    jobs = f"tags.mlflow.parentRunId = '{sweep_run_id}'" if sweep_run_id else "params.seed LIKE '%'"
    state: dict[str, Any] = {
        "searchFilter": f"{jobs} and tags.status != '{SUPERSEDED}'",
        # In the usual order, by start time, jobs are folded away under their sweep and are not charted.
        "orderByKey": "tags.`mlflow.runName`" if sweep_run_id else "tags.`started`",
        "orderByAsc": bool(sweep_run_id),
        "selectedColumns": _COLUMNS,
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
    return json.dumps({"name": name, "createdAt": int(1000 * created), "state": json.dumps(state)})
