"""The scripts behind docs/results.md. Run each from the checkout, with `python -m`."""

import sys
from pathlib import Path

# Some use the tests' stand-in boards and generated recordings.
sys.path.append(str(Path(__file__).resolve().parents[1] / "test/support"))
