import json
import os
from pathlib import Path

import pytest

from drive_by_vision.cli import main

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


@pytest.fixture
def dbv(capsys):
    """Runs a command for its JSON result; `dbv.refusal` runs one for its complaint."""

    def run(*words):
        assert main([*map(str, words), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    def refusal(*words):
        assert main(list(map(str, words))) == 2
        return capsys.readouterr().err

    run.refusal = refusal
    return run


@pytest.fixture(scope="session")
def fork(tmp_path_factory):
    from forked_town import teach_fork

    return teach_fork(tmp_path_factory.mktemp("fork"))


@pytest.fixture(scope="session")
def campus(real_data, tmp_path_factory):
    """A map of Gardens Point by day."""
    path = tmp_path_factory.mktemp("campus") / "day.dbvmap"
    assert main(["teach", str(real_data / "gardens_point/day_right"), "--map", str(path)]) == 0
    return path


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    from learned_street import learn_street

    return learn_street(tmp_path_factory.mktemp("street"))
