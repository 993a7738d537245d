"""musrfit's .msr input files: read, fitted, rewritten and exported."""
