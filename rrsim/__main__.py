"""`python -m rrsim` is the `rrsim` command."""

import sys

from rrsim.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
