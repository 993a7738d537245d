"""From start values to a minimum."""
