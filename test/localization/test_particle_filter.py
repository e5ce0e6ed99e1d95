"""The particle filter on made-up roads, against distances and Bayes' rule."""

import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from drive_by_vision.core.settings import Settings
from drive_by_vision.localization.topometric.particle_filter import ParticleFilter
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.maps.rig import Rig
from drive_by_vision.maps.tables import Links

SPACING, DURATION = 0.5, 0.25  # m and s from place to place


class Places(SimpleNamespace):
    """As much of a keyframe table as a map needs to know its places."""

    def __len__(self):
        return len(self.place)


def filter_on(*roads):
    """Each road is the places that it passes."""
    pairs = np.array(sorted(pair for road in roads for pair in pairwise(road)))
    count = len(pairs)
    links = Links(*pairs.T, np.tile([SPACING, 0, 0], (count, 1)), np.full(count, DURATION))
    rig = Rig.of(Settings(), 320, 240, None)
    return ParticleFilter(
        KeyframeMap(rig, None, [], Places(place=np.arange(pairs.max() + 1)), links)
    )


def position(places):
    belief = places.belief()
    return belief.place + belief.progress


def found_at(place, *roads):
    places = filter_on(*roads)
    for _ in range(3):
        places.weigh({place: 1.0}, [place], 0.0, 1.0)
    assert position(places) == approx(place, abs=0.1)
    return places


def two_candidates(first, second, novelty=1.0):
    """The share of belief at two far places, after one picture that scores their stretches so."""
    places = filter_on(range(100))
    places.weigh({20: first, 21: first, 70: second, 71: second}, [20, 70], 0.0, novelty)
    belief = places.belief()
    assert belief.place == 20
    return belief.share, sum(belief.rivals.values())


@pytest.mark.parametrize("metres", [0.25, 1.0, -1.0])
def test_belief_moves_by_the_distance_driven(metres):
    places = found_at(20, range(60))
    places.move(0.1, metres)
    assert position(places) == approx(20 + metres / SPACING, abs=0.25)


def test_without_distances_it_moves_at_about_the_taught_pace():
    places = found_at(20, range(60))
    for _ in range(10):
        places.move(2 * DURATION / 10, None)
        places.catch_up()
    assert 21 <= position(places) <= 22.5


def test_moves_add_up_until_the_belief_is_asked_for():
    stepwise, at_once = (found_at(20, range(60)) for _ in range(2))
    for _ in range(4):
        stepwise.move(0.125, 0.25)
    at_once.move(0.5, 1.0)
    assert stepwise.belief() == at_once.belief()


def test_belief_stops_at_a_dead_end_and_goes_round_a_loop():
    road, loop = found_at(18, range(20)), found_at(18, [*range(20), 0])
    for places in (road, loop):
        places.move(0.1, 4 * SPACING)
    assert (road.belief().place, road.belief().link) == (19, -1)
    assert position(loop) == approx(2, abs=0.5)


def test_a_fork_halves_the_belief_until_a_picture_decides():
    places = found_at(9, range(40), [10, *range(40, 70)])
    places.move(0.1, 9 * SPACING)
    belief = places.belief()
    other_branch = range(11, 40) if belief.place >= 40 else range(40, 70)
    assert sum(belief.rivals.get(place, 0) for place in other_branch) == approx(0.49, abs=0.07)
    places.weigh(dict.fromkeys(range(44, 52), 1.0), [], 0.0, 1.0)
    assert 45 <= places.belief().place <= 49 and places.belief().share > 0.97


def test_the_first_picture_follows_bayes_rule():
    """Each of 100 places has an equal prior, and one picture counts e^-8 at most against any."""
    places = filter_on(range(100))
    places.weigh({20: 1.0, 21: 1.0}, [20], 0.0, 1.0)
    assert places.belief().share == approx(1 / (1 + 99 * math.exp(-8)))


@pytest.mark.parametrize(
    ("second", "novelty", "log_odds"),
    [
        (0.9, 1.0, 40 * 0.3 * 0.1),  # within a fifth of the best, a difference counts for 0.3
        (0.9, 0.5, 0.5 * 40 * 0.3 * 0.1),
        (0.75, 1.0, 40 * (0.3 * 0.2 + 0.05)),
    ],
)
def test_the_odds_between_look_alikes_follow_their_scores(second, novelty, log_odds):
    share, rival = two_candidates(1.0, second, novelty)
    assert math.log(share / rival) == approx(log_odds, abs=0.05)


def test_a_picture_with_no_novelty_is_no_evidence():
    assert two_candidates(1.0, 0.5, 1e-3) == approx((0.01, 0.01), rel=0.02)


def test_one_odd_picture_does_not_move_the_car_but_two_do():
    """A jump has a prior of 1e-3 over 100 places, and each picture gives it e^8, or about 3,000."""
    places, believed = found_at(20, range(100)), []
    for _ in range(2):
        places.weigh({70: 1.0, 71: 1.0}, [70], 0.0, 1.0)
        believed.append(position(places))
    assert believed == approx([20, 70], abs=0.5)


def test_a_restart_forgets_all_and_repeats_itself():
    used, fresh = found_at(40, range(60)), filter_on(range(60))
    used.move(0.1, 3.0)
    for places in (used, fresh):
        places.restart(0)
    assert used.belief() == fresh.belief()
    assert set(used.likely_places(20)) == {0, 1, 2, 3, 4}
