# Prepare the system, cycle it over the range, read out its memory and draw the figures.
name: cycle
_target_: task.cycle
_works_on_: settings
