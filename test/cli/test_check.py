import json
import shutil
from dataclasses import replace

import cv2
import numpy as np
from browser import chromium
from forked_town import world_of

from drive_by_vision.cli import main
from drive_by_vision.maps import open_map
from drive_by_vision.maps.storage import save_map
from drive_by_vision.maps.tables import decode_picture, encode_picture
from drive_by_vision.sim import record_drive
from drive_by_vision.teach.check import check_map


def spoiled(path, rows, spoil):
    taught = open_map(path).keyframe_map
    pictures = taught.keyframes.pictures
    for row in rows:
        pictures[row] = encode_picture(spoil(decode_picture(pictures[row])))
    return taught


def checked(capsys, *words):
    code = main(["check", *map(str, words), "--json"])
    return code, json.loads(capsys.readouterr().out)


def test_a_good_map_is_fit_and_its_own_drive_is_driven(unmeasured, tmp_path, capsys):
    path = shutil.copy(unmeasured.map, tmp_path)
    code, result = checked(capsys, path, "--against", unmeasured.drive)
    assert (code, result["fit"], result["faults"]) == (0, True, [])
    assert result["against"]["drives"] > 0.85
    assert result["page"] == str(tmp_path / "yard.check.html")


def test_a_drive_of_another_town_would_be_stood_through(unmeasured, tmp_path, capsys):
    record_drive(world_of(unmeasured.world, seed=5, duration=2), tmp_path / "other")
    flags = "--against", tmp_path / "other", "--out", tmp_path / "a.html"
    code, result = checked(capsys, unmeasured.map, *flags)
    assert code == 1 and "on other the car would stand for" in result["faults"][0]


def test_blurred_and_bare_stretches_are_found_and_a_long_bare_one_is_a_fault(unmeasured):
    blurred = check_map(spoiled(unmeasured.map, range(20, 25), lambda one: cv2.blur(one, (11, 1))))
    assert [spot.places for spot in blurred.spots if spot.kind == "blur"] == [list(range(20, 25))]
    assert blurred.is_fit
    bare = check_map(spoiled(unmeasured.map, range(10, 40), lambda one: 100 + one // 100))
    assert "next to nothing to see" in bare.faults[0]


def test_a_stretch_that_comes_twice_is_a_look_alike(unmeasured):
    taught = open_map(unmeasured.map).keyframe_map
    taught.keyframes.descriptor[-8:] = taught.keyframes.descriptor[5:13]
    spots = [spot for spot in check_map(taught).spots if spot.kind == "look_alike"]
    assert {8, len(taught.keyframes) - 4} <= {place for spot in spots for place in spot.places}


def test_a_turn_that_the_car_cannot_take_is_a_fault(unmeasured):
    taught = open_map(unmeasured.map).keyframe_map
    taught.rig = replace(taught.rig, vehicle=replace(taught.rig.vehicle, max_steering=0.06))
    assert "far too tight" in check_map(taught).faults[0]


def test_the_page_shows_the_spots_and_keeps_names_as_text(unmeasured, tmp_path, capsys):
    path = tmp_path / "<img src=x>.dbvmap"
    save_map(spoiled(unmeasured.map, range(20, 25), lambda one: cv2.blur(one, (11, 1))), path)
    drive = tmp_path / "<b>&evening"
    drive.symlink_to(unmeasured.drive)
    checked(capsys, path, "--against", drive, "--out", tmp_path / "page.html")
    with chromium() as browser:
        page, requests = browser.new_page(viewport={"width": 360, "height": 700}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "page.html").as_uri())
        text = page.inner_text("body")
        for words in (
            "Fit to drive",
            path.name,
            "Against <b>&evening",
            "Blur: 1",
            "camera.hfov",
            "±",
        ):
            assert words in text
        assert page.locator("svg polyline.blur").count() == 1
        assert page.evaluate("[...document.images].filter(one => one.naturalWidth).length") > 16
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_the_page_never_replaces_another_kind_of_file(unmeasured, dbv):
    assert ".html" in dbv.refusal("check", unmeasured.map, "--out", unmeasured.drive / "frames.csv")


def test_a_good_map_is_not_replaced_by_one_that_fails(unmeasured, dbv, tmp_path, capsys):
    path, stills = tmp_path / "yard.dbvmap", tmp_path / "stills"
    shutil.copy(unmeasured.map, path)
    stills.mkdir()
    for file in sorted(unmeasured.drive.glob("*.jpg"))[::30]:
        shutil.copy(file, stills)
    refusal = dbv.refusal("teach", stills, "--map", path, "--no-landmarks")
    assert "is left alone" in refusal and "yard.unfit.dbvmap" in refusal
    assert path.read_bytes() == unmeasured.map.read_bytes()
    assert checked(capsys, tmp_path / "yard.unfit.dbvmap")[0] == 1
    assert (
        main(["teach", str(stills), "--map", str(tmp_path / "new.dbvmap"), "--no-landmarks"]) == 0
    )
    assert "Not fit to drive: the drive's motion is not known" in capsys.readouterr().out


def test_a_map_of_roads_alone_is_not_fit(capsys, request):
    roads = request.config.rootpath / "test/stored/maps/roads_2.dbvmap"
    code, result = checked(capsys, roads)
    assert (code, result["page"]) == (1, None) and "no pictures" in result["faults"][0]


def test_a_virtual_car_drives_through_the_held_out_frames(unmeasured, dbv):
    result = dbv("eval", "resim", unmeasured.drive)
    assert (result["arrived"], result["interventions"]) == (True, 0)
    assert 1e-4 < result["rms_from_recorded_m"] < 0.03
    assert np.isclose(result["length_m"], dbv("info", unmeasured.map)["length_m"], rtol=0.05)
