"""`python -m sapflow`."""

import sys

from sapflow.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
