"""One estimator for each quantity, which every study that needs the quantity calls."""
