"""The package as pip and colcon install it, built from a copy so that the checkout stays clean."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from drive_by_vision import __version__
from drive_by_vision.cli import main
from drive_by_vision.ros import NODES
from drive_by_vision.ros.transport.dds import private_graph

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "drive_by_vision"
PIP = [sys.executable, "-m", "pip"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]
REPEAT = """
import json, pathlib, sys, cv2
from drive_by_vision import Driver
import drive_by_vision

car = Driver.open("a.dbvmap", config=sys.argv[2], start="beginning", detector="dense")
pictures = sorted(pathlib.Path(sys.argv[1]).rglob("*.jpg"))
commands = [car.step(cv2.imread(str(path)), index / 10) for index, path in enumerate(pictures)]
print(json.dumps([drive_by_vision.__file__, [(one.state, one.speed) for one in commands]]))
"""


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / "drive"
    small = ["--seed=7", "--route=2", "--duration=2", "--rate=10", "--width=160", "--height=120"]
    assert main(["sim", str(folder), *small]) == 0
    return folder


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "src" / PACKAGE
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    return shutil.copytree(ROOT, copy, ignore=unwanted)


def check_install(prefix, executables, tmp_path, drive):
    code = next(prefix.glob(f"**/*-packages/{PACKAGE}"))
    share = prefix / "share" / PACKAGE
    for folder, copy in (
        ("launch", share / "launch"),
        ("config", share / "config"),
        ("models", share / "models"),
        (PACKAGE, code),
    ):
        assert files_in(copy) == files_in(tmp_path / "src" / PACKAGE / folder)
    shutil.rmtree(tmp_path / "src")
    assert (prefix / "share/ament_index/resource_index/packages" / PACKAGE).is_file()
    assert all(os.access(executables / f"dbv_{node}", os.X_OK) for node in NODES)

    with private_graph() as environment:

        def run(name, *words):
            variables = environment | {"PYTHONPATH": str(code.parent)}
            command = [executables / name, *words]
            return subprocess.run(
                command, env=variables, cwd=tmp_path, capture_output=True, text=True
            )

        assert str(share / "launch/../config") in run("dbv", "launch", "sim", "--show-args").stdout
        camera = run("dbv_camera", "--ros-args", "-p", "source.device:=absent.mp4")
        config = share / "config/sim_small.yaml"
        taught = run("dbv", "teach", drive, "--map", "a.dbvmap", "--config", config)
        assert taught.returncode == 0, taught.stderr
        repeated = run(sys.executable, "-c", REPEAT, drive, config)  # with a shipped model
    assert repeated.returncode == 0, repeated.stderr
    module, commands = json.loads(repeated.stdout)
    assert Path(module).parent == code
    assert any(state == "driving" and speed > 0 for state, speed in commands)
    assert camera.returncode == 2
    assert "absent.mp4: no such video" in camera.stderr


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder) for path in files}


def test_colcon_puts_the_nodes_where_ros2_run_looks(source, tmp_path, drive):
    subprocess.run(
        [sys.executable, "-m", "colcon", "build"],
        cwd=tmp_path,
        check=True,
    )
    assert [folder.name for folder in (tmp_path / "install").glob("*/") if folder.is_dir()] == [
        PACKAGE
    ]
    prefix = tmp_path / "install" / PACKAGE
    check_install(prefix, prefix / "lib" / PACKAGE, tmp_path, drive)


def as_wheel(source):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source], check=True)
    return next(source.parent.glob("*.whl"))


def as_git_url(source):
    shutil.copy(ROOT / ".gitignore", source)  # which must hide nothing that is to be installed
    nobody = {"GIT_CONFIG_GLOBAL": os.devnull, "PATH": os.environ["PATH"]}
    for words in ("init -q", "add .", "-c user.name=test -c user.email= commit -qm copy"):
        subprocess.run(["git", *words.split()], cwd=source, env=nobody, check=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("offered", [as_wheel, as_git_url])
def test_pip_puts_dbv_on_the_path(offered, source, tmp_path, drive):
    prefix = tmp_path / "a prefix"
    command = [*PIP, "install", *OFFLINE, "--ignore-installed", "--prefix", prefix, offered(source)]
    subprocess.run(command, check=True)
    check_install(prefix, prefix / "bin", tmp_path, drive)


def test_the_manifest_names_this_version_and_every_message_package():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    assert manifest.findtext("version") == __version__
    imported = {
        line.split()[1].partition(".")[0]
        for path in (ROOT / PACKAGE / "ros").rglob("*.py")
        for line in path.read_text().splitlines()
        if line.startswith("from ") and line.split()[1].endswith((".msg", ".srv"))
    }
    assert "sensor_msgs" in imported
    assert imported <= {element.text for element in manifest.iter("exec_depend")}
