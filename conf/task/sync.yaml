# Copy the runs under source= into MLflow.
name: sync
_target_: task.sync
_works_on_: folder
