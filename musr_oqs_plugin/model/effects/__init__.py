"""What a real sample or instrument adds to a model. Each effect gives an ordinary function again,
and its dependence on temperature is a tie."""
