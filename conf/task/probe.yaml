# @package _global_
# Class the kinks along the absorbed cycle of the run or sweep in source=, and test the predictions.
task:
  name: probe
  _target_: task.probe
  _conclude_: task.probe.conclude
  _works_on_: run
  scan:
    margin: 0.25 # how far to scan past each end, as a fraction of the line between them
    samples: 200 # points between the two ends
    verge: 0.02 # a kink this near an end is at that end
    contacts: true # false finds a packing's kinks from its gradients alone
report:
  figures: [predictions]
