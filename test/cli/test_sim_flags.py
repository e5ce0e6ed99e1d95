import argparse

import pytest

from drive_by_vision.cli.flags.sim import add_setting_flags, settings_from


@pytest.fixture
def chosen(tmp_path):
    def settings(config, *flags):
        parser = argparse.ArgumentParser()
        add_setting_flags(parser, ("sim.width", "sim.car", "sim.laps"), {"sim.width": 640})
        (tmp_path / "car.yaml").write_text(config)
        return settings_from(parser.parse_args([f"--config={tmp_path / 'car.yaml'}", *flags]))

    return settings


def test_a_flag_wins_over_the_file_and_that_over_the_commands_default(chosen):
    assert chosen("sim: {seed: 2}").sim.width == 640
    assert chosen("sim: {width: 320}").sim.width == 320
    assert chosen("sim: {width: 320}", "--width=64").sim.width == 64


def test_a_file_that_describes_no_car_keeps_the_simulators(chosen):
    settings = chosen("sim: {latency: 0.1}", "--car=full")
    assert (settings.vehicle.wheelbase, settings.camera.height) == (2.6, 1.5)
    assert chosen("camera: {hfov: 1.0}").camera.height == 0


def test_a_flag_for_another_kind_of_world_is_warned_of(chosen, caplog):
    chosen("sim: {world: track_o}", "--laps=3")
    assert not caplog.text
    chosen("sim: {world: town}", "--laps=3")
    assert "--laps is not meant for --world town" in caplog.text
