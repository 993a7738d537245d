"""The interactive comparison behind `musr-oqs explore`."""
