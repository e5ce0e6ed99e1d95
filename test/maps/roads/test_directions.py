import math

import numpy as np

from drive_by_vision.maps.roads.directions import directions_along


def test_a_turn_counts_whole_though_the_junction_holds_only_half_of_it():
    distances = np.arange(0, 30, 0.5)
    yaws = np.interp(distances, (12, 18), (0, math.pi / 2))
    junctions = np.where((distances > 9) & (distances <= 15), 0, -1)
    assert directions_along(yaws, distances, junctions, 1.0)[0].action == "turn left"


def test_three_street_corners_in_a_row_are_no_roundabout():
    distances = np.arange(0, 50, 0.5)
    yaws = np.interp(distances, (10, 18, 26, 34), np.radians((0, -90, 0, -90)))
    junctions = np.where((distances > 19) & (distances <= 25), 0, -1)
    assert directions_along(yaws, distances, junctions, 1.0)[0].action == "turn left"
