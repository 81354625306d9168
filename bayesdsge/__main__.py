"""`python -m bayesdsge`."""

import sys

from bayesdsge.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
