# Each entry is a Lightning callback under a name of your choice, as in early_stopping.yaml.
# Checkpoints for resuming, the progress bar and the logs are always there.
{}
