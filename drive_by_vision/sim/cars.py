"""The vehicles: what their owner knows of them, and how they really move."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drive_by_vision.core.files import share_folder
from drive_by_vision.core.geometry import Pose, arc
from drive_by_vision.core.settings import CameraSettings, Settings, VehicleSettings

_MAX_TRIM = 0.025  # rad
_MAX_GAIN_ERROR = 0.08
_MAX_TURN_ERROR = 0.15  # share of a robot's yaw rate; its tyres are wide, and its caster drags
_STEERING_NOISE = 0.006  # rad
_SPEED_NOISE = 0.02  # share of the speed
_NOISE_TIME = 0.4  # s over which a disturbance lasts
ENCODER_NOISE = 0.02  # share of the speed, for scale and for each reading
_SUBSTEP = 0.01  # s
_GRAVITY = 9.81  # m/s^2


@dataclass(frozen=True)
class CarModel:
    vehicle: VehicleSettings
    camera: CameraSettings
    scale: float  # worlds are laid out at full size, then shrunk by this
    cruise: float  # m/s on a straight street
    cornering: float  # m/s^2 sideways that the expert accepts
    mean_speed: float  # m/s in a town, given corners, the start and the stop


MODELS = {
    "small": CarModel(
        VehicleSettings(max_speed=3.0),
        CameraSettings(height=0.16, forward=0.2, pitch=0.1, hfov=1.4),
        scale=0.1,
        cruise=1.5,
        cornering=1.1,
        mean_speed=1.2,
    ),
    "full": CarModel(
        VehicleSettings(
            wheelbase=2.6,
            max_steering=0.55,
            max_speed=16.0,
            max_acceleration=3.0,
            max_steering_rate=1.2,
            speed_lag=0.4,
            steering_lag=0.15,
        ),
        CameraSettings(height=1.5, forward=2.0, pitch=0.07, hfov=1.4),
        scale=1.0,
        cruise=9.0,
        cornering=2.5,
        mean_speed=5.8,
    ),
    "robot": CarModel(
        VehicleSettings(
            kind="differential",
            wheelbase=0.2,
            max_speed=0.8,
            max_yaw_rate=2.0,
            max_acceleration=1.5,
        ),
        CameraSettings(height=0.15, forward=0.07, pitch=0.1, hfov=1.2),
        scale=0.1,
        cruise=0.5,
        cornering=0.4,
        mean_speed=0.4,
    ),
}


def config_of(car: str) -> Path:
    """The shipped parameter file that describes that car."""
    return share_folder() / "config" / f"sim_{car}.yaml"


def car_settings(settings: Settings) -> Settings:
    """The same settings with the nominal vehicle and camera of `settings.sim.car`."""
    model = MODELS[settings.sim.car]
    return replace(settings, vehicle=model.vehicle, camera=model.camera)


class Car:
    """A kinematic bicycle or unicycle, whose actuators lag, sit off centre and are disturbed."""

    def __init__(
        self,
        vehicle: VehicleSettings,
        pose: Pose,
        random: np.random.Generator,
        latency: float = 0.0,
    ) -> None:
        self._latency = latency
        self._on_their_way: deque[tuple[float, float]] = deque()  # a command for each substep
        self.pose = pose
        self.speed = self.yaw_rate = 0.0
        self.measured_speed = 0.0
        self._vehicle = vehicle
        self._random = random
        self._steering = 0.0
        self._trim = random.uniform(-_MAX_TRIM, _MAX_TRIM)
        self._gain = 1 + random.uniform(-_MAX_GAIN_ERROR, _MAX_GAIN_ERROR)
        self._encoder_gain = 1 + random.uniform(-ENCODER_NOISE, ENCODER_NOISE)
        self._disturbance = np.zeros(2)
        if vehicle.is_differential:
            self._turn_gain = self._gain + random.uniform(-_MAX_TURN_ERROR, _MAX_TURN_ERROR)

    def advance(self, speed: float, steering: float, period: float, downhill: float = 0.0) -> None:
        """`downhill` is the body's pitch. It speeds up or slows a car that is told to drive."""
        vehicle = self._vehicle
        kept = math.exp(-period / _NOISE_TIME)
        fresh = math.sqrt(1 - kept**2) * self._random.normal(size=2)
        self._disturbance = kept * self._disturbance + fresh
        speed_noise, steering_noise = self._disturbance.tolist()
        speed = _bounded(speed, vehicle.max_speed) if abs(speed) >= vehicle.min_speed else 0.0
        speed *= self._gain * (1 + _SPEED_NOISE * speed_noise)
        speed += bool(speed) * _GRAVITY * math.sin(downhill) * vehicle.speed_lag
        steering = _bounded(steering, vehicle.steering_limit)
        misalignment = self._trim + _STEERING_NOISE * steering_noise

        substeps = math.ceil(period / _SUBSTEP)
        tick = period / substeps
        for command in [(speed, steering)] * substeps:
            self._on_their_way.append(command)
            has_arrived = len(self._on_their_way) > round(self._latency / tick)
            speed, steering = self._on_their_way.popleft() if has_arrived else (0.0, 0.0)
            self.speed += (speed - self.speed) * _response(tick, vehicle.speed_lag)
            distance = self.speed * tick
            if vehicle.is_differential:
                steering *= self._turn_gain * (1 + _SPEED_NOISE * speed_noise)
                self._steering += (steering - self._steering) * _response(tick, vehicle.speed_lag)
                turn = self._steering * tick + distance * misalignment / vehicle.wheelbase
            else:
                swing = (steering - self._steering) * _response(tick, vehicle.steering_lag)
                self._steering += _bounded(swing, vehicle.max_steering_rate * tick)
                turn = distance * math.tan(self._steering + misalignment) / vehicle.wheelbase
            self.pose = self.pose.then(arc(distance, turn))
            self.yaw_rate = turn / tick
        if speed == 0 and abs(self.speed) < 0.04 * vehicle.wheelbase:
            self.speed = 0.0  # friction ends what a lag alone would never finish
        if vehicle.is_differential and steering == 0 and abs(self._steering) < 0.04:
            self._steering = 0.0
        reading = 1 + ENCODER_NOISE * self._random.normal()
        self.measured_speed = self.speed * self._encoder_gain * reading


def _bounded(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


def _response(tick: float, lag: float) -> float:
    return 1 - math.exp(-tick / lag) if lag > 0 else 1.0
