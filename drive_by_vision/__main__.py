"""`python -m drive_by_vision` is `dbv`."""

import sys

from drive_by_vision.cli import main

sys.exit(main())
