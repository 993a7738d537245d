"""From spectra to a FitResult."""
