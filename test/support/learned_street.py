"""A short full-size route with GPS, its map, a LOVis model of it, and a drive in the wet."""

from types import SimpleNamespace

from drive_by_vision.cli import main
from drive_by_vision.core.files import share_folder

CONFIG = share_folder() / "config" / "sim_full.yaml"
WORLD = {"seed": 5, "route": 1, "duration": 20, "rate": 5, "car": "full"}


def learn_street(folder):
    def run(*words):
        assert main(list(map(str, words))) == 0

    flags = [word for name, value in WORLD.items() for word in (f"--{name}", value)]
    drives = [folder / "first", folder / "second"]
    wet, truth = folder / "wet", folder / "truth.csv"
    path, model = folder / "street.dbvmap", folder / "lovis.onnx"
    for trial, drive in enumerate(drives):
        run("sim", drive, *flags, "--gps-noise", 1, "--trial", trial)
    run("sim", wet, *flags, "--gps-noise", 3, "--trial", 7, "--weather", "wet", "--truth", truth)
    run("teach", drives[0], "--map", path, "--config", CONFIG, "--no-landmarks")
    run("train", "lovis", *drives, "--map", path, "--out", model, "--examples", 500, "--steps", 60)
    return SimpleNamespace(drives=drives, wet=wet, truth=truth, map=path, model=model)
