"""The package as pip and colcon install it, built from a copy so that the checkout stays clean."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from drive_by_vision import __version__
from drive_by_vision.nodes import NODES
from drive_by_vision.nodes.dds import private_graph

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "drive_by_vision"


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "src" / PACKAGE
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    return shutil.copytree(ROOT, copy, ignore=unwanted)


def check_install(prefix, executables, tmp_path):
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
    assert camera.returncode == 2
    assert "absent.mp4: no such video" in camera.stderr


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder) for path in files}


def test_colcon_puts_the_nodes_where_ros2_run_looks(source, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "colcon", "build"],
        cwd=tmp_path,
        check=True,
    )
    assert [folder.name for folder in (tmp_path / "install").glob("*/") if folder.is_dir()] == [
        PACKAGE
    ]
    prefix = tmp_path / "install" / PACKAGE
    check_install(prefix, prefix / "lib" / PACKAGE, tmp_path)


def test_pip_puts_dbv_on_the_path(source, tmp_path):
    prefix = tmp_path / "a prefix"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    command = [sys.executable, "-m", "pip", "install", *offline, "--prefix", prefix, source]
    subprocess.run(command, check=True)
    check_install(prefix, prefix / "bin", tmp_path)


def test_the_manifest_names_this_version_and_every_message_package():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    assert manifest.findtext("version") == __version__
    imported = {
        line.split()[1].partition(".")[0]
        for path in (ROOT / PACKAGE / "nodes").rglob("*.py")
        for line in path.read_text().splitlines()
        if line.startswith("from ") and line.split()[1].endswith((".msg", ".srv"))
    }
    assert "sensor_msgs" in imported
    assert imported <= {element.text for element in manifest.iter("exec_depend")}
