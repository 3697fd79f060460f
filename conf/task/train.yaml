# Train once, to target.value.
name: train
_target_: jamtrain.app.single_tasks.train_once
_works_on_: settings
