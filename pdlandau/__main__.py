"""``python -m pdlandau``."""

import sys

from pdlandau.cli.main import main

sys.exit(main())
