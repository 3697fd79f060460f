# Copy the results into MLflow, for the dashboard.
name: mlflow
uri: null # a folder or a server's address; by default $MLFLOW_TRACKING_URI, or else ./mlflow_store
experiment: null # by default $MLFLOW_EXPERIMENT_NAME, or else jamtrain
rebuild: false # true makes task=sync write every run afresh
port: null # of task=dashboard; by default 5000, or any free one
