"""The search over models and what follows from it. `analyse` runs all of it, and `compare` and
`scan` share its rules."""
