"""`python -m drive_by_vision.nodes NAME [--ros-args ...]` runs one node."""

import sys

from drive_by_vision.ros.process import run

sys.exit(run(sys.argv[1] if len(sys.argv) > 1 else "", sys.argv[2:]))
