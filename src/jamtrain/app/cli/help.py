"""The text of --help."""

from collections.abc import Sequence
from pathlib import Path

from jamtrain.app.cli.closing_lines import program
from jamtrain.app.config import catalogue

_INTRODUCTION = """\
jamtrain trains a jammed packing back and forth between two values of an elastic property, until the
training repeats itself, and then reads out whether the packing remembers the two ends.

  {run}
      the main case of Zu and Goodrich: Poisson's ratio of 128 discs, cycled over [0, 0.5]
  {run} system=small
      a quick tour
  {run} seed=3 range.min=0.1 range.max=0.4
      another sample and range
  {run} task=measure system=file system.path=mine.csv
      the moduli of your own packing
  {run} -m 'seed=range(10)' range=default,narrow
      a sweep of 20 runs on all cores, with a report; add hydra/launcher=slurm on a cluster

Every argument is name=value, with no spaces, in any order. A plain name picks one of the choices below,
and a dotted name changes one number in it. Write a list as 'name=[1,2]'. With -m, name=1,2 runs each.
Results go to a folder under outputs/, or to hydra.run.dir=FOLDER (for a sweep, hydra.sweep.dir=FOLDER).
If a run is stopped, the same command resumes it. A star marks each default.
"""

_HEADINGS = {
    "task": "what to do",
    "system": "what is trained; also system.n_particles, system.n_species, system.pressure",
    "target": "the property, for a packing nu unless you say; also B, G, G/B, pressure and any c_ijkl",
    "range": "the values that it cycles over; or range.min, range.max, range.step",
    "potential": "the pair energy",
    "parameters": "what training changes",
    "optimizer": "how it steps; also optimizer.learning_rate",
    "protocol": "when a leg and the cycling end; also protocol.max_cycles",
    "constraints": "limits on the parameters",
    "engine": "how the mechanics is solved",
    "tracking": "the dashboard",
    "sweeps": "ready-made sweeps",
    "experiment": "a few settings kept together under a name",
    catalogue.LAUNCHER: "where a sweep runs; also Hydra's basic, joblib, submitit_local and submitit_slurm",
}

_OPTIONS = """\
  -m, --multirun       run every combination of the values listed
  --check              check the settings of every job, and stop
  --cfg                print every setting with its value, and stop
  --config-dir FOLDER  also look for FOLDER/system/NAME.yaml and the like
  --hydra-help         Hydra's further flags, such as --info and --shell-completion
  --version

The manual's page docs/settings.md explains every setting."""


def help_text(own_folders: Sequence[Path] = ()) -> str:
    lines = [_INTRODUCTION.format(run=program())]
    for group in dict.fromkeys((*_HEADINGS, *catalogue.groups())):
        lines.append(f"{group}=  {_HEADINGS.get(group, '')}")
        options = catalogue.options(group, own_folders)
        width = max([12, *map(len, options)])
        for name, path in options.items():
            mark = "*" if name == catalogue.groups()[group] else " "
            lines.append(f" {mark}{name:{width}}  {catalogue.description(path)}")
        lines.append("")
    return "\n".join([*lines, _OPTIONS])
