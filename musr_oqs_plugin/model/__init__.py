"""The function type, its algebra and the registry."""
