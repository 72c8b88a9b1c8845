"""``python -m tsee`` is the ``tsee`` command."""

import sys

from tsee.cli import main

if __name__ == "__main__":
    sys.exit(main())
