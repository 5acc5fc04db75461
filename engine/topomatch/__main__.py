"""``python -m topomatch`` is the command ``topomatch``."""

import sys

from topomatch.cli import main

sys.exit(main())
