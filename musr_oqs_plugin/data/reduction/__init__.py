"""From counts to an asymmetry."""
