"""From a name to a file, and from a file to a run or a spectrum."""
