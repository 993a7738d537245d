"""A law fitted to points, such as λ(B) or ν(T), as an ordinary fit."""
