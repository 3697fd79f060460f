# Submit a sweep to SLURM as job arrays.
_target_: hydra_plugins.jamtrain_plugins.plugins.SlurmLauncher
wait: true # false submits and returns; the same command collects later
partition: null
account: null
qos: null
timeout_min: 60
mem_gb: 2 # null leaves the memory to the site
mem_per_cpu: null # such as 2G; it takes the place of mem_gb
cpus_per_task: 1
array_parallelism: 256 # the most jobs of an array that run at once
max_array_size: 1000 # a longer sweep becomes several arrays
max_queued: null # the most jobs in the queue at once; by default as many as SLURM will take
requeue: true # false, for a site that forbids it, submits a stopped job again instead
max_num_timeout: 20 # how often a job goes on after its time limit or a preemption
max_restarts: 2 # how often a job is submitted again after dying without a result
signal_delay_s: 90 # how long before the limit it stops
setup: [] # shell lines to run first, such as "module load python"
additional_parameters: {} # any other sbatch options
