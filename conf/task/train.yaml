# Train once, to target.value.
name: train
_target_: task.train
_works_on_: settings
