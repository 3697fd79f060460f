# Open MLflow's dashboard in the browser.
name: dashboard
_target_: task.dashboard
_works_on_: folder
browser: true
