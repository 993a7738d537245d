"""Which model describes a whole series, and how sure that is."""
