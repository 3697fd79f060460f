"""Reads a store back through MLflow's own client."""

import os
import socket

from jamtrain.records.tracking.tracking_store import store_at

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"


class StoredRuns:
    def __init__(self, uri, experiment="jamtrain"):
        from mlflow import MlflowClient

        self.client = MlflowClient(store_at(uri).uri)
        self.experiment_id = self.client.get_experiment_by_name(experiment).experiment_id

    def all(self, where=""):
        return self.client.search_runs([self.experiment_id], where)

    def of(self, folder):
        """The one run of a folder."""
        (run,) = (run for run in self.all() if run.data.tags["folder"] == str(folder.resolve()))
        return run

    def curve(self, folder, key):
        history = self.client.get_metric_history(self.of(folder).info.run_id, key)
        return sorted((point.step, point.value) for point in history)


def address_of(listener: socket.socket) -> str:
    return "http://{}:{}".format(*listener.getsockname())
