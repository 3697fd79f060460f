"""The copy of the run folders in MLflow, and the dashboard that shows it."""
