"""One run: its header, its reduction and its spectrum."""
