"""`python -m cortiflow`."""

import sys

from cortiflow.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
