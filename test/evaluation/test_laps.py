import cv2
import numpy as np
import pytest

from drive_by_vision.evaluation.laps import score_laps

CORNERS = np.float32([(-2, -2), (2, -2), (2, 2), (-2, 2)])
PIXELS = np.float32([(20, 225), (305, 215), (235, 40), (80, 50)])


def circle(radius, laps, start=0.0):
    angles = start + np.linspace(0, 2 * np.pi * laps, round(60 * abs(laps)))
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("way", [1, -1])
def test_each_whole_lap_gets_its_own_error(way):
    path = np.vstack([circle(1.1, way, start=2), circle(0.7, 1.5 * way, start=2)])
    score = score_laps(path, circle(1, 1))
    assert score["laps"] == pytest.approx(2.5, abs=0.01)
    assert score["lap_errors_m"] == pytest.approx([0.1, 0.285], abs=0.003)  # with the step inwards
    assert score_laps(circle(1, 0.8), circle(1, 1))["mean_error_m"] is None


def test_a_marker_is_followed_past_a_red_chair_and_put_on_the_floor(dbv, tmp_path):
    true = circle(1.5, 2.2)
    seen = cv2.perspectiveTransform(true[None], cv2.getPerspectiveTransform(CORNERS, PIXELS))[0]
    video = cv2.VideoWriter(
        str(tmp_path / "a.mp4"), cv2.VideoWriter_fourcc(*"mp4v"), 20, (320, 240)
    )
    for number, spot in enumerate(seen):
        picture = np.full((240, 320, 3), (110, 120, 125), np.uint8)
        picture[5:35, 5:40] = (30, 20, 200)
        if 80 <= number < 84:
            picture[200:230, 280:310] = (30, 20, 200)  # a sleeve
        if not 50 <= number < 53:
            cv2.circle(picture, np.rint(16 * spot).astype(int), 16 * 5, (40, 30, 220), -1, shift=4)
        video.write(picture)
    video.release()
    np.savetxt(tmp_path / "ideal.csv", circle(1.4, 1), delimiter=",", header="x,y", comments="")

    def words(pixels):
        pairs = np.hstack([pixels, CORNERS])
        return ["eval", "marker", tmp_path / "a.mp4", *(w for p in pairs for w in ("--point", *p))]

    score = dbv(*words(PIXELS), "--ideal", tmp_path / "ideal.csv", "--csv", tmp_path / "path.csv")
    assert (score["frames"], score["seen"]) == (132, 125)
    assert score["lap_errors_m"] == pytest.approx([0.1, 0.1], abs=0.015)
    path = np.loadtxt(tmp_path / "path.csv", delimiter=",", skiprows=1)
    assert np.abs(path[:50, 1:] - true[:50]).max() < 0.04
    assert "two are swapped" in dbv.refusal(*words(PIXELS[[1, 0, 2, 3]]))
    assert "nothing green moves" in dbv.refusal(*words(PIXELS), "--colour", "green")
