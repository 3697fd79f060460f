# Read out the run in source= again, with other readout.* settings.
name: readout
_target_: task.readout
_works_on_: run
