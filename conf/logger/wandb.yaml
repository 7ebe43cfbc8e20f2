_target_: pytorch_lightning.loggers.WandbLogger
project: copulanet
entity: null
name: null
group: null # by default, the sweep
offline: false # offline needs no account; upload later with `wandb sync`
settings: # the log and the command line name your folders, so they are not uploaded
  console: "off"
  x_disable_meta: true
