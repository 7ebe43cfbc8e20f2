# Any of torch's schedules, stepped after each batch. T_max or total_steps is filled in.
_target_: torch.optim.lr_scheduler.CosineAnnealingLR
_partial_: true
eta_min: 0.0
