"""Every setting. ROS parameters, `--config` checks and the reference page all come from here."""

from __future__ import annotations

from dataclasses import dataclass, field

from drive_by_vision.core.settings.car import CameraSettings, VehicleSettings
from drive_by_vision.core.settings.carla import CarlaSettings
from drive_by_vision.core.settings.declaration import setting
from drive_by_vision.core.settings.detection import DetectionSettings, SignsSettings
from drive_by_vision.core.settings.nodes import (
    DashboardSettings,
    LinkSettings,
    PlayerSettings,
    RosSettings,
    SourceSettings,
)
from drive_by_vision.core.settings.pipeline import (
    ControlSettings,
    LocalizationSettings,
    MappingSettings,
)
from drive_by_vision.core.settings.recording import RecordingSettings
from drive_by_vision.core.settings.roads import RoadsSettings
from drive_by_vision.core.settings.servo import ServoSettings
from drive_by_vision.core.settings.sim import SimSettings
from drive_by_vision.core.settings.teleop import TeleopSettings

__all__ = [
    "CAMERA_PILOTS",
    "LEARN_THE_MAP",
    "LOCALIZERS",
    "NETWORK_PILOTS",
    "CameraSettings",
    "Settings",
    "VehicleSettings",
]

LEARN_THE_MAP = ("lovis", "lovis_f", "regression")  # and so need none of its pictures
LOCALIZERS = ("topometric", "siamese", *LEARN_THE_MAP)
NETWORK_PILOTS = ("navis", "local_path", "command")
CAMERA_PILOTS = (*NETWORK_PILOTS, "gist")  # steer by the picture, with a model


@dataclass(frozen=True)
class Settings:
    map: str = setting("", "The map file")
    start: str = setting(
        "anywhere",
        "`beginning` says that the car stands near the start of the first taught drive",
        choices=("anywhere", "beginning"),
    )
    goal: str = setting(
        "", "A place's name, `x,y`, `latitude,longitude` or a photo; else the first drive's end"
    )
    wait_for_goal: bool = setting(False, "With no `goal`, the nodes wait for one on a topic")
    localizer: str = setting("topometric", "What finds the car on the map", choices=LOCALIZERS)
    localizer_model: str = setting("", "The model file, for any localizer but `topometric`")
    pilot: str = setting(
        "path", "What turns the route into a trajectory", choices=("path", "replay", *CAMERA_PILOTS)
    )
    pilot_model: str = setting(
        "", "A trained pilot's model file. The simulator's small car has networks that need none"
    )
    gist_readout: str = setting(
        "medoid", "What the `gist` pilot takes of its forest's samples", choices=("medoid", "mean")
    )
    detector: str = setting(
        "none", "What finds signs and vehicles", choices=("none", "dense", "edgeboxes")
    )
    detector_model: str = setting(
        "", "A trained detector, mined signs or a YOLO model, for the shipped one; it turns it on"
    )
    laps: int = setting(
        1,
        "Rounds of a taught loop, of which the whole first drive is the first; 0 drives on",
        bounds=(0, 1_000_000),
    )
    vehicle: VehicleSettings = field(default_factory=VehicleSettings)
    camera: CameraSettings = field(default_factory=CameraSettings)
    mapping: MappingSettings = field(default_factory=MappingSettings)
    localization: LocalizationSettings = field(default_factory=LocalizationSettings)
    control: ControlSettings = field(default_factory=ControlSettings)
    recording: RecordingSettings = field(default_factory=RecordingSettings)
    servo: ServoSettings = field(default_factory=ServoSettings)
    source: SourceSettings = field(default_factory=SourceSettings)
    player: PlayerSettings = field(default_factory=PlayerSettings)
    ros: RosSettings = field(default_factory=RosSettings)
    link: LinkSettings = field(default_factory=LinkSettings)
    dashboard: DashboardSettings = field(default_factory=DashboardSettings)
    sim: SimSettings = field(default_factory=SimSettings)
    teleop: TeleopSettings = field(default_factory=TeleopSettings)
    carla: CarlaSettings = field(default_factory=CarlaSettings)
    roads: RoadsSettings = field(default_factory=RoadsSettings)
    detection: DetectionSettings = field(default_factory=DetectionSettings)
    signs: SignsSettings = field(default_factory=SignsSettings)
    # No setting: the names that were given a value, which may well equal the default.
    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    @property
    def drives_without_map(self) -> bool:
        return self.pilot in ("gist", "command") and not self.map

    @property
    def detects(self) -> bool:
        return self.detector != "none" or bool(self.detector_model)
