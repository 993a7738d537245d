"""A whole experiment, when nobody knows the true model: `analyse.py` is the line of stages."""
