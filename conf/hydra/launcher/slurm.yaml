# Submit a sweep to SLURM as a job array.
_target_: hydra_plugins.jamtrain_plugins.plugins.SlurmLauncher
wait: true # false submits and returns; the same command collects later
partition: null
account: null
qos: null
timeout_min: 60
mem_gb: 2
cpus_per_task: 1
array_parallelism: 256 # the most jobs of an array that run at once
max_array_size: 1000 # a longer sweep becomes several arrays
max_num_timeout: 20 # how often a job is requeued at its time limit
signal_delay_s: 90 # how long before the limit it stops
setup: [] # shell lines to run first, such as "module load python"
additional_parameters: {} # any other sbatch options
