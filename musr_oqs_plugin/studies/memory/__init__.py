"""Is there memory? Comparisons, ordinary explanations, verdicts and plans."""
