"""The sentences and tables of each kind of model and of each measure."""
