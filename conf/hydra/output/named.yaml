# @package hydra
# Folders named for their settings, so that the same command resumes.
run:
  dir: auto # under outputs/
sweep:
  dir: auto # under multirun/
  subdir: auto # named for the job's values
job:
  name: jamtrain
