from sign_pictures import write_pictures


def write_yolo(folder, seeds):
    """The categories have names that the shipped detector does not know."""
    for kind, category in enumerate(("stop", "give_way")):
        boxes = write_pictures(folder, category, [2 * seed + kind for seed in seeds])
        for name, (left, top, right, bottom) in boxes.items():
            row = (
                (left + right) / 640,
                (top + bottom) / 480,
                (right - left) / 320,
                (bottom - top) / 240,
            )
            (folder / name).with_suffix(".txt").write_text(f"{kind} {' '.join(map(str, row))}")
    (folder / "classes.txt").write_text("Red Octagon\ntriangle\n")
    return folder


def test_a_users_boxes_teach_new_categories_to_both_detectors(dbv, tmp_path):
    train, test = write_yolo(tmp_path / "a", range(20)), write_yolo(tmp_path / "b", range(50, 56))
    model = tmp_path / "own.onnx"
    result = dbv("train", "detector", train, "--out", model, "--examples", 256, "--steps", 150)
    assert result["categories"] == ["red_octagon", "triangle"]
    assert dbv("eval", "detector", test, "--model", model)["mean_ap50"] > 0.8
    paper = dbv("eval", "detector", test, "--model", model, "--detector", "edgeboxes")
    assert paper["mean_ap50"] > 0.3
