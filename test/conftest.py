import os
from pathlib import Path

import pytest

# Before any node starts: DDS stays on this machine.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's recordings, which is no part of this repository."""
    if not (SHARED / "data").is_dir():
        message = "the real recordings are not in ../shared/data"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(message)
    return SHARED / "data"
