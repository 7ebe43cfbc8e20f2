_target_: copulanet.training.Cluster
devices: 1 # on each node; more than one rank runs under Lightning's DDP
num_nodes: 1
progress: true
# Any other argument of Lightning's Trainer can be added, as in trainer.gradient_clip_val=0.5.
