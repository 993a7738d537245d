"""From a file to a Run, and from a Run to a Spectrum."""
