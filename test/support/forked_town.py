"""Two simulated drives that share one street, and their map."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.keyframe_roads import spot_taught_at
from drive_by_vision.maps.storage import save_map
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import Simulation, record_drive
from drive_by_vision.sim.course import branching_route
from drive_by_vision.sim.signposts import stops_by_layout
from drive_by_vision.teach import teach

CONFIG = share_folder() / "config" / "sim_small.yaml"


def teach_fork(folder):
    """The map names the `first start`, `first end`, `second start` and `second end`."""
    first = with_values(load_settings(CONFIG), {"sim.seed": 2, "sim.route": 1, "sim.duration": 12})
    route, meeting = branching_route(first.sim, 12)
    worlds = [first, with_values(first, {"sim.route": route})]
    drives = [folder / "first", folder / "second"]
    paths = [record_drive(world, drive) for world, drive in zip(worlds, drives, strict=True)]
    settings = replace(first, sim=Settings().sim)
    keyframe_map = teach(
        [open_drive(drive, settings) for drive in drives], settings, landmarks=False
    )
    for number, drive in enumerate(drives):
        for end, frame in (("start", 0), ("end", len(paths[number]) - 1)):
            spot = spot_taught_at(keyframe_map.keyframes, keyframe_map.links, number, frame)
            keyframe_map.annotations = keyframe_map.annotations.with_name(
                f"{drive.name} {end}", spot
            )
    save_map(keyframe_map, folder / "fork.dbvmap")
    leave, join = (np.hypot(*(path[:, :2] - meeting).T).argmin() for path in paths)
    return SimpleNamespace(
        map=folder / "fork.dbvmap",
        settings=settings,
        worlds=worlds,
        drives=drives,
        paths=paths,
        meeting_frames=(leave, join),
        across=np.vstack([paths[0][:leave], paths[1][join:]]),
    )


def world_of(teaching, **changes):
    """The same route, with another car."""
    changes = {f"sim.{name}": value for name, value in ({"trial": 1} | changes).items()}
    return with_values(teaching, changes)


def with_a_stop_sign(world):
    """A layout of signs with one stop sign on the route, and its foot in the car's own metres."""
    layouts = stops_by_layout(world.sim, world.vehicle.wheelbase).items()
    layout, (post,) = next(one for one in layouts if [post.twist for post in one[1]] == [0])
    return layout, post.foot._replace(x=post.foot.x / 10, y=post.foot.y / 10)


def teach_among_other_signs(fork, folder):
    """A town with signs has other buildings too, so the fork's own map does not fit it."""
    layout = with_a_stop_sign(fork.worlds[0])[0] + 1
    record_drive(world_of(fork.worlds[0], signs=layout, trial=0), folder / "drive")
    drive = open_drive(folder / "drive", fork.settings)
    save_map(teach([drive], fork.settings, landmarks=False), folder / "signed.dbvmap")
    return folder / "signed.dbvmap"


def commands_over(seconds, driver, world, see=lambda image: image):
    commands = []
    for _ in range(round(seconds / world.period)):
        commands.append(driver.step(see(world.image()), world.time))
        world.step(commands[-1].speed, commands[-1].steering)
        if commands[-1].state == "arrived":
            break
    return commands


def simulated(teaching, **changes):
    return closing(Simulation(world_of(teaching, **changes)))
