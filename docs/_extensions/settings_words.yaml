# The sentences of docs/settings.md that neither a config file nor a docstring holds.
introduction: |
  <!-- scripts/docs writes this page from conf/, the docstrings and _extensions/settings_words.yaml. Edit those. -->

  # Settings

  Every setting is given as `name=value`, after `scripts/run` or as an argument of `jamtrain.run`. A plain name picks an
  *option*, which is a small file of settings: `system=small`. A dotted name changes one setting, and wins over any option:
  `system.n_particles=64`. `null` means that no value is given.

  The defaults below are those of a plain `scripts/run`. An option may change others than its own, so to see what a command
  will really use, add `--cfg` to it. [Running jamtrain](running.md) has the rest of the command line, and the
  [glossary](glossary.md) has the words.

sections:
  task: What the command does. See [Running jamtrain](running.md).
  system: What is trained. See [the physics](physics.md), [your own packing](own-packing.md) and [your own function](own-function.md).
  potential: The energy of two particles that touch. See [the physics](physics.md) and [your own potential](own-potential.md).
  parameters: What training may change in a packing.
  target: The quantity that is trained. See [the physics](physics.md) for the formulas.
  range: The values that the target goes back and forth over.
  optimizer: How a gradient becomes a step. See [Optimisers](optimizers.md).
  protocol: What changes from one cycle to the next, and when cycling stops. See [the protocol](protocol.md).
  readout: How the memory is read. See [the protocol](protocol.md).
  constraints: Limits on the parameters. There are none by default. See [the theory](theory.md).
  engine: How a packing is relaxed and measured. See [Engines](engines.md).
  output: Files that a run writes besides its tables. Changing them does not train a finished run again.
  tracking: The copy of the results that [the dashboard](dashboard.md) shows.
  sweeps: Ready-made sweeps. See [Reports](report.md).
  report: What a sweep's [report](report.md) shows.
  experiment: A few settings kept together under a name.
  hydra/launcher: Where a sweep's jobs run. Hydra's own launchers work too. See [Clusters](clusters.md).

meanings:
  seed: Picks the random packing, and every random choice in training.
  source: The folder of the run or sweep that a task works from.
  threads: Threads for the readout of a single run. By default there is one for each core.
  objective: The number in `result.json`, or a list of them, that a job returns to a sweeper that searches.
  system.packing_fraction: The particles' total volume over that of the box. A mixture is made at it, and any other packing is compressed or let down to it.
  system.pressure: Compress or let down a packing to this pressure before anything else.
  system.n_species: how many equal groups training changes separately. It must be even, and by default is a quarter of the particles.
  system.function: the function, as `FILE.py:NAME` or `MODULE:NAME`, or several as `{name:FILE.py:NAME}`.
  range.min: The lower end, in the units of what is trained.
  range.max: The upper end.
  range.step: The longest leg. By default it is a fifth of the width.
  range.then: "Further ranges, cycled in turn: `'range.then=[{target:c_xxxx,min:0.2,max:0.23}]'`."
  task.name: The name of the option, as results and reports give it.
  task.browser: open the dashboard in a browser.
  engine.name: The name of the option.
  tracking.name: The name of the option.
  tracking.port: the port of `task=dashboard`. By default it is 5000, or else any free one.
  hydra.launcher.partition: SLURM's partition.
  hydra.launcher.account: the account that is charged.
  hydra.launcher.qos: SLURM's quality of service.
  hydra.launcher.timeout_min: a job's time limit, in minutes.
  hydra.launcher.mem_gb: a job's memory, in GB.
  hydra.launcher.mem_per_cpu: a job's memory for each core, such as `2G`, in place of `mem_gb`.
  hydra.launcher.cpus_per_task: a job's cores.
