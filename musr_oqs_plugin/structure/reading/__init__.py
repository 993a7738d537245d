"""The steps by which `cif.py` reads a structure file."""
