# task=cycle, with a fault at a chosen moment.
name: cycle
_target_: faults.py:run
