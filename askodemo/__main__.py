"""`python -m askodemo`."""

import sys

from askodemo.cli import main

if __name__ == "__main__":
    sys.exit(main())
