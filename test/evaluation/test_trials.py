from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.sim import Expert, Simulation, car_settings, expert_path

TEACHING = with_values(
    car_settings(Settings()),
    {"sim.world": "track_p", "sim.width": 64, "sim.height": 48, "sim.rate": 10},
)


class Playback:
    """Repeats the expert's commands blindly, which works only on the very car that was taught."""

    def __init__(self, until=1e9):
        twin = Simulation(TEACHING)
        self.until = until
        self.controls = []
        for controls in Expert(twin):
            twin.step(*controls)
            self.controls.append(controls)

    def step(self, image, time):
        if time >= self.until:
            return Command(time, 0.0, 0.0, "lost", "gave up")
        if not self.controls:
            return Command(time, 0.0, 0.0, "arrived")
        return Command(time, *self.controls.pop(0), "driving")


def test_blind_playback_arrives_on_the_teaching_car_and_on_no_other():
    taught = expert_path(TEACHING)
    same = run_trial(TEACHING, Playback(), taught)
    assert (same.score.outcome, same.kidnap) == ("arrived", None)
    assert same.score.max_error < 0.002
    other = run_trial(with_values(TEACHING, {"sim.trial": 1}), Playback(), taught)
    assert other.score.outcome == "left the lane"


def test_a_kidnap_reports_whether_and_how_soon_the_driver_stopped():
    taught = expert_path(TEACHING)
    heedless = run_trial(TEACHING, Playback(), taught, kidnap=True)
    assert heedless.score.outcome == "left the lane"
    assert not heedless.kidnap.stopped
    careful = run_trial(TEACHING, Playback(until=9.0), taught, kidnap=True)
    assert careful.kidnap.stopped
    assert 0 < careful.kidnap.distance < heedless.kidnap.distance
    assert (careful.score.outcome, careful.score.reason) == ("stopped short", "gave up")
