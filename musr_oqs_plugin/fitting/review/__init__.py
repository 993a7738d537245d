"""What a finished fit is checked for."""
