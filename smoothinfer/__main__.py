"""Run the command as ``python -m smoothinfer``."""

import sys

from smoothinfer.cli import main

if __name__ == "__main__":
    sys.exit(main())
