early_stopping:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: val/loss
  patience: 3
  check_on_train_epoch_end: false # check after each validation; fresh samples make one long epoch
