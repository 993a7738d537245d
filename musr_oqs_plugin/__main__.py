"""`python -m musr_oqs_plugin` is the command `musr-oqs`."""

from .cli import main

if __name__ == "__main__":
    main()
