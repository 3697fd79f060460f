# Run a sweep on this machine's cores.
_target_: jamtrain.app.local_launcher.Local
n_jobs: null # workers of one thread each; by default one a core
