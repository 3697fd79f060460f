# Open MLflow's dashboard in the browser.
name: dashboard
_target_: jamtrain.app.commands.dashboard
_works_on_: folder
browser: true
