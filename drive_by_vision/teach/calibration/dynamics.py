"""How the car answers its commands, fitted to the motion that the pictures show."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, and `signal` is slow to
from scipy.optimize import least_squares

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.settings import VehicleSettings
from drive_by_vision.teach.calibration.bundle import Motion
from drive_by_vision.teach.calibration.signals import Signals, over_legs

_TICKS = 3  # of the simulation, for each frame
_MOST_FRAMES = 6000  # that the fit looks at
_SPEED_DEVIATION = 0.06  # share by which a window's length differs from the model's


class Dynamics(NamedTuple):
    log_scale: float = 0.0  # of the true distance over the recorded one
    dead_band: float = 0.0  # share of the usual throttle that moves nothing
    speed_lag: float = 0.0
    log_gain: float = 0.0  # of the wheel angle over the commanded one
    lopsided: float = 0.0  # so much more of that to the left, and less to the right
    trim: float = 0.0
    play: float = 0.0
    steering_lag: float = 0.0
    delay: float = 0.0

    @property
    def gains(self) -> tuple[float, float]:
        """To the left and to the right."""
        return math.exp(self.log_gain + self.lopsided), math.exp(self.log_gain - self.lopsided)


_LOWEST = Dynamics(-np.inf, 0.0, 0.0, -1.5, -0.6, -0.3, 0.0, 0.0, -0.2)
_HIGHEST = Dynamics(np.inf, 0.85, 3.0, 1.2, 0.6, 0.3, 0.15, 1.0, 0.6)


class Scale(NamedTuple):
    """The true distance over the recorded one."""

    factor: float
    deviation: float  # of its logarithm


def simulate(car: Dynamics, signals: Signals, vehicle: VehicleSettings) -> tuple[Array, Array]:
    """The distance and the turn on the way to each frame."""
    clock = signals.clock
    ticks, tick = np.linspace(clock[0], clock[-1], _TICKS * len(clock), retstep=True)

    def followed(commands: Array, lag: float) -> Array:
        """Each tick gets the mean of the commands that reach the car in it."""
        sent = np.append(0.0, np.cumsum(commands[:-1] * np.diff(clock)))
        means = np.diff(np.interp(ticks - car.delay, clock, sent), prepend=0.0) / tick
        kept = lag / (lag + tick)
        return np.asarray(scipy.signal.lfilter([1 - kept], [1, -kept], means))

    if signals.motion == "odometry":
        rolled = np.diff(np.interp(ticks, clock, np.cumsum(signals.distances)), prepend=0.0)
    else:
        usual = np.median(np.abs(signals.speed[signals.speed != 0])) if signals.speed.any() else 0
        beyond = np.maximum(np.abs(signals.speed) - car.dead_band * usual, 0) / (1 - car.dead_band)
        rolled = followed(np.copysign(beyond, signals.speed), car.speed_lag) * tick
    rolled = rolled * math.exp(car.log_scale)
    steering = signals.steering * np.where(signals.steering > 0, *car.gains)
    if vehicle.is_differential:
        turned = followed(steering, car.speed_lag) * tick + rolled * car.trim / vehicle.wheelbase
    else:
        wheels = _with_play(followed(steering, car.steering_lag) + car.trim, car.play)
        turned = rolled * np.tan(np.clip(wheels, -1.4, 1.4)) / vehicle.wheelbase
    distances, turns = (
        np.diff(np.interp(clock, ticks, np.cumsum(one)), prepend=0.0) for one in (rolled, turned)
    )
    return distances, turns


def _with_play(servo: Array, play: float) -> Array:
    """Backlash. Each tick clamps the last angle, and clamps compose, so a prefix scan does it."""
    low, high, reach = servo - play, servo + play, 1
    while reach < len(servo) and (low < high).any():
        bounds = low[reach:], high[reach:]
        low[reach:], high[reach:] = np.clip(low[:-reach], *bounds), np.clip(high[:-reach], *bounds)
        reach *= 2
    return np.asarray(np.clip(0.0, low, high))


def fit_dynamics(
    signals: Signals,
    frames: Array,
    seen: Motion,
    ground: Array,
    scale: Scale,
    vehicle: VehicleSettings,
) -> tuple[Dynamics, Dynamics]:
    """The estimates, and their standard deviations.

    `frames` are the windows' views, and `ground` their lengths in camera heights, or NaN.
    """
    left, right = np.log([vehicle.steering_gain_left, vehicle.steering_gain_right])
    prior = Dynamics(
        math.log(scale.factor),
        0.3 * (signals.motion == "pedal"),
        vehicle.speed_lag,
        (left + right) / 2,
        (left - right) / 2,
        vehicle.steering_trim,
        vehicle.steering_play,
        vehicle.steering_lag,
        vehicle.delay,
    )
    dead_band = 0.3 if signals.motion == "pedal" else 1e-4
    gain = 0.2 if scale.deviation < 0.2 else 0.02  # with nothing else, the steering is the ruler
    gain = 0.5 if vehicle.is_differential else gain  # a yaw rate rests on no length
    spread = Dynamics(scale.deviation, dead_band, 0.1, gain, 0.1, 0.05, 0.03, 0.04, 0.1)
    signals = signals.first(_MOST_FRAMES)
    usable = seen.is_sound & (frames[:, -1] < _MOST_FRAMES)
    frames, turns, shares = frames[usable], seen.turns[usable], seen.shares[usable]
    is_leg, is_placed = np.diff(frames) > 0, seen.direction[usable] != 0
    logs = np.log(ground[usable])
    steers = signals.steering.any()

    def misses(values: Array) -> Array:
        car = Dynamics(*(prior + values * spread))
        rolled, turned = (over_legs(one, frames) for one in simulate(car, signals, vehicle))
        lengths = np.abs(rolled).sum(axis=1) + 1e-9
        heights = (np.log(lengths) - logs)[np.isfinite(logs)]
        return np.concatenate(
            [
                ((turned - turns) / (0.006 + 0.08 * np.abs(turns)))[is_leg & steers],
                ((np.abs(rolled) / lengths[:, None] - shares) / 0.04)[is_leg & is_placed[:, None]],
                (heights - heights.sum() / max(len(heights), 1)) / _SPEED_DEVIATION,
                values,
            ]
        )

    bounds = [np.subtract(limit, prior) / spread for limit in (_LOWEST, _HIGHEST)]
    start = np.clip(0.0, bounds[0] + 0.1, bounds[1] - 0.1)
    fit = least_squares(
        misses, start, bounds=bounds, loss=_loss, diff_step=1e-3, ftol=1e-4, max_nfev=30
    )
    # Neighbouring legs share their errors, so each counts for a quarter.
    information = fit.jac.T @ fit.jac / 4 + 0.75 * np.eye(len(prior))
    deviations = np.sqrt(np.diag(np.linalg.inv(information))) * spread
    return Dynamics(*(prior + fit.x * spread).tolist()), Dynamics(*deviations.tolist())


def _loss(squares: Array) -> Array:
    """Soft L1, as SciPy has it, but the priors stay Gaussian."""
    root = np.sqrt(1 + squares)
    loss, priors = np.array([2 * (root - 1), 1 / root, -0.5 / root**3]), len(Dynamics._fields)
    loss[0, -priors:], loss[1, -priors:], loss[2, -priors:] = squares[-priors:], 1.0, 0.0
    return loss
