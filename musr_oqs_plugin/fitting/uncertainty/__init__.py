"""From a minimum to errors and intervals."""
