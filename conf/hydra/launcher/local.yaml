# Run a sweep on this machine's cores.
_target_: hydra_plugins.jamtrain_plugins.plugins.LocalLauncher
n_jobs: null # workers of one thread each; by default, or with -1, one a core
