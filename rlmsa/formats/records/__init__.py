"""An operator's records of its days, from their rows to each trip's running time."""
