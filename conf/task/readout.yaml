# Read out the run in source= again, with other readout.* settings.
name: readout
_target_: jamtrain.app.cycle_task.read_again
_works_on_: run
