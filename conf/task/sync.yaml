# Copy the runs under source= into MLflow.
name: sync
_target_: jamtrain.app.commands.sync
_works_on_: folder
