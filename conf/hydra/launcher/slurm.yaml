# One Slurm job for each point of a sweep, with one task for each GPU.
defaults:
  - submitit_slurm

nodes: ${trainer.num_nodes}
tasks_per_node: ${trainer.devices}
gpus_per_node: ${trainer.devices}
cpus_per_task: 4
mem_gb: 32
timeout_min: 240
setup: [export SLURM_KILL_BAD_EXIT=1] # one rank that fails ends the others
max_num_timeout: 3 # a requeued job resumes from the cache
