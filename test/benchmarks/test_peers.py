from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.common import SMALL_CAR
from benchmarks.peers import bearnav, compare, correlation
from benchmarks.peers.odometer import Odometer
from benchmarks.peers.search import descend
from benchmarks.peers.seqslam import SeqSlamGains, differences, match
from benchmarks.peers.trials import TUNED, Bench, Case
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.geometry import Pose

SHIFTS = {"correlation": correlation.shift_between, "bearnav": bearnav.shift_between}


def texture(seed, width=320):
    coarse = np.random.default_rng(seed).integers(0, 256, (40, width // 6), np.uint8)
    return cv2.resize(coarse, (width, 240), interpolation=cv2.INTER_CUBIC)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("peers")
    return Bench(
        with_values(load_settings(SMALL_CAR), {"sim.duration": 4.0}), folder / "drives", folder
    )


@pytest.mark.parametrize("method", TUNED)
@pytest.mark.parametrize("pixels", [-20, 13])
def test_a_shift_is_found_in_a_dimmer_picture(method, pixels):
    scene = texture(0, 400)
    taught, seen = scene[:, 40:360], scene[:, 40 - pixels : 360 - pixels] // 2
    assert 320 * SHIFTS[method](taught, seen, TUNED[method]) == pytest.approx(pixels, abs=1)


def test_bearnav_has_no_vote_on_a_blank_picture():
    blank = np.full((240, 320), 90, np.uint8)
    assert bearnav.shift_between(texture(0), blank, TUNED["bearnav"]) is None


@pytest.mark.parametrize("method", TUNED)
def test_a_peer_arrives_and_owes_it_to_its_camera(bench, method):
    seeing = bench.result(Case(method, 1, "noon", TUNED[method]))
    assert seeing.outcome == "arrived"
    assert seeing.rms_error < 0.06
    blind = bench.result(Case(method, 1, "noon", replace(TUNED[method], heading=0.0)))
    assert blind.outcome == "left the lane"


def test_the_table_uses_kept_results(bench, capsys):
    case = Case("correlation", 1, "noon", TUNED["correlation"])
    run = bench.result(case)
    written = bench.file_of(case).stat().st_mtime_ns
    flags = ["--methods=correlation", "--seeds=1", "--weathers=noon", "--duration=4"]
    compare.main([str(bench.results), *flags])
    row = f"| correlation | all | 1/1 | 100% | {100 * run.rms_error:.2f} |"
    assert row in capsys.readouterr().out
    assert bench.file_of(case).stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--tune", "--seeds=2000"], "for testing"), (["--data=nowhere"], "has no gardens_point")],
)
def test_a_mistake_is_refused_before_any_driving(tmp_path, capsys, flags, cause):
    with pytest.raises(SystemExit):
        compare.main([str(tmp_path), *flags])
    assert cause in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_odometry_errs_by_a_little_and_differently_on_each_car():
    totals = []
    for trial in range(8):
        odometer = Odometer(with_values(load_settings(SMALL_CAR), {"sim.trial": trial}))
        motions = [odometer.read(Pose(0.05 * step)) for step in range(201)]
        totals.append([sum(m.distance for m in motions) - 10, sum(m.turn for m in motions)])
    assert (np.abs(totals).max(axis=0) < [0.25, 0.08]).all()
    assert (np.std(totals, axis=0) > [0.05, 0.02]).all()


@pytest.mark.parametrize("causal", [True, False])
def test_seqslam_places_frames_that_alone_show_the_wrong_place(causal):
    taught = [texture(seed) for seed in range(60)]
    places = np.arange(15, 55)
    seen = [np.roll(taught[3 if place % 4 == 0 else place], 10, axis=1) // 2 for place in places]
    matrix = differences(taught, seen, 64, 8, 2)
    assert (match(matrix, SeqSlamGains(length=1)) == places).mean() == 0.75
    assert (match(matrix, SeqSlamGains(causal=causal)) == places)[5:].all()


def test_causal_seqslam_is_not_swayed_by_later_frames():
    matrix = np.random.default_rng(0).random((40, 50), np.float32)
    for causal in (True, False):
        gains = SeqSlamGains(causal=causal)
        assert np.array_equal(match(matrix, gains)[:20], match(matrix[:20], gains)) == causal


def test_the_search_keeps_the_best_of_each_gain():
    search = [("length", [5, 20, 50]), ("window", [20, 40])]
    best = descend(SeqSlamGains(), search, lambda gains, _: abs(gains.length - 22) + gains.window)
    assert best == SeqSlamGains(length=20)
