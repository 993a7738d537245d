"""The built-in file readers, one file a format. Use them through `musr_oqs_plugin.read_run`."""
