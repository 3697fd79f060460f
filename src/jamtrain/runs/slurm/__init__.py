"""A sweep on SLURM, as job arrays through submitit."""
