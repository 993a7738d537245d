"""Job files and their inputs, workers, resuming and watching."""
