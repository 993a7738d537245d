"""What an analysis says, from the models that the search has selected."""
