"""Stored simulated drives must give the stored outputs. README.md says how to renew them."""

from itertools import combinations, groupby

import numpy as np
import pytest
from replays.cases import CARRIED, EXPECTED, INPUTS, REPLAYS, Driving, read_rows, run_teaching

# Words must be equal.
TOLERANCES = {
    "speed": 2e-3,  # m/s
    "steering": 5e-4,  # rad
    "x": 5e-4,  # m
    "y": 5e-4,
    "lateral_error": 5e-4,
    "yaw": 5e-4,  # rad
    "heading_error": 5e-4,
    "ref_frame": 0.02,
    "confidence": 2e-3,
}
# A rounding error can change one particle's fate, and with it all later random draws. Most replays
# do not depend on the draws. These do a little, and get ten times the tolerances.
SENSITIVE = ("pilot_navis", "pilot_local_path", "teach_localize", "teach_drive")
# These lose alignment after so many frames. From there, only states and reasons are compared.
CHAOTIC_FROM = {"kidnap": CARRIED.start, "kidnap_lovis": CARRIED.start, "pilot_replay": 30}


def expected(name):
    return read_rows(EXPECTED / f"{name}.csv")


def differences(found, wanted, slack=1):
    if (len(found), list(found[0])) != (len(wanted), list(wanted[0])):
        return [f"{len(found)} rows of {list(found[0])}, not {len(wanted)} of {list(wanted[0])}"]
    return [
        f"frame {number}: {column} is {row[column]!r}, not {text!r}"
        for number, (row, wanted_row) in enumerate(zip(found, wanted, strict=True))
        for column, text in wanted_row.items()
        if not is_close(row[column], text, slack * TOLERANCES.get(column, 0))
    ]


def is_close(found, wanted, tolerance):
    if tolerance and found and wanted:
        return abs(float(found) - float(wanted)) <= tolerance
    return found == wanted


def assert_matches(name, rows):
    wanted, steady = expected(name), slice(CHAOTIC_FROM.get(name))
    wrong = differences(rows[steady], wanted[steady], 10 if name in SENSITIVE else 1)
    assert not wrong, f"{name} differs in {len(wrong)} values:\n" + "\n".join(wrong[:10])
    assert sequence(rows, "state") == sequence(wanted, "state")
    assert sum(a["state"] != b["state"] for a, b in zip(rows, wanted, strict=True)) <= 5
    assert {row.get("reason") for row in rows} == {row.get("reason") for row in wanted}


def numbers(rows, column):
    return np.array([float(row[column]) for row in rows])


def sequence(rows, column):
    return [value for value, _ in groupby(row[column] for row in rows)]


@pytest.mark.parametrize("name", REPLAYS)
def test_a_replay_gives_the_stored_outputs(name, tmp_path):
    assert_matches(name, REPLAYS[name].run(tmp_path))


def test_teaching_gives_the_stored_map(tmp_path):
    outputs = run_teaching(tmp_path)
    assert outputs["teach_summary"] == expected("teach_summary")
    for name in ("teach_localize", "teach_drive"):
        assert_matches(name, outputs[name])


# The rest judges the stored outputs, so that a broken stack cannot be renewed into passing.


@pytest.mark.parametrize("name", [*REPLAYS, "teach_localize", "teach_drive"])
def test_the_car_is_under_way_in_most_frames(name):
    rows = expected(name)
    under_way = [row for row in rows if row["state"] in ("driving", "tracking")]
    if isinstance(REPLAYS.get(name), Driving) or name == "teach_drive":
        under_way = [row for row in under_way if float(row["speed"]) > 0.1]
        assert np.ptp(numbers(under_way, "steering")) > 0.02
    else:
        assert np.ptp(numbers(under_way, "y")) > 2
    assert len(under_way) > len(rows) / 2


@pytest.mark.parametrize("kind", ["pilot_", "localize_"])
def test_each_method_shows_something_of_its_own(kind):
    """Else an option could be ignored unnoticed. On so small a map, siamese overrules nothing."""
    outputs = {name: expected(name) for name in REPLAYS if name.startswith(kind)}
    alike = {(a, b) for a, b in combinations(outputs, 2) if not differences(outputs[a], outputs[b])}
    assert alike <= {("localize_topometric", "localize_siamese")}


@pytest.mark.parametrize("pilot", ["path", "replay", "navis", "local_path", "command"])
def test_each_pilot_with_a_route_takes_the_left_turn(pilot):
    assert np.sum(numbers(expected(f"pilot_{pilot}")[20:], "steering") > 0.12) >= 6


def test_directions_lead_to_the_goal():
    rows = expected("pilot_path")
    assert "Turn left at the pedestrian crossing" in sequence(rows, "direction")
    assert (rows[-1]["state"], rows[-1]["direction"]) == ("arrived", "You have arrived")
    states = sequence(expected("goal_changes"), "state")
    assert states == ["searching", "driving", "waiting"]


def test_the_car_waits_at_the_stop_sign_and_goes_on():
    rows = expected("stop_sign")
    assert sequence(rows, "state") == ["searching", "driving", "waiting", "driving"]
    waiting = [row for row in rows if row["state"] == "waiting"]
    assert sequence(waiting, "sign") == ["stop"] and np.ptp(numbers(waiting, "time")) >= 2
    assert not numbers(waiting, "speed").any()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("camera_faults", "covered"),
        ("camera_faults", "frozen"),
        ("kidnap", "matches no taught place"),
        ("kidnap_lovis", "not where the network says"),
        ("drive_gps", "not where GPS says"),
    ],
)
def test_a_fault_stops_the_car_until_it_passes(name, cause):
    rows = expected(name)
    faulty = [row for row in rows if cause in row["reason"]]
    assert faulty and not numbers(faulty, "speed").any()
    assert rows[-1]["state"] == "driving"


def test_the_taught_map_has_both_turns_and_can_be_driven():
    summary = {row["name"]: row["value"] for row in expected("teach_summary")}
    assert summary["added.drivable"] == summary["added.measures_sideways_error"] == "True"
    first = read_rows(INPUTS / "left/frames.csv")
    driven = np.sum(numbers(first, "encoder")[1:] * np.diff(numbers(first, "time")))
    assert float(summary["first.length_m"]) == pytest.approx(driven, rel=0.15)
    # The second drive shares the first street, and adds only its turn.
    assert 1 < float(summary["added.length_m"]) - float(summary["first.length_m"]) < 3
