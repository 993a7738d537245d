"""What to measure next, from the Fisher information of runs that are yet to be made."""
