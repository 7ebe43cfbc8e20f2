# Any of torch's optimisers. It is given the selector's learning_rate and weight_decay.
_target_: torch.optim.SGD
_partial_: true
momentum: 0.9
