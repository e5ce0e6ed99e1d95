import math
import shutil

import pytest
from recording_samples import EPOCH, image_message, jpeg_message, message, save_bag, shown
from rosbags.typesys import Stores, get_typestore

from drive_by_vision.core.config import with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import Bag, open_drive, read_track

CAR = with_values(
    Settings(), {"vehicle.max_speed": 4, "vehicle.max_steering": 0.5, "vehicle.wheelbase": 2}
)


def camera(numbers=range(4), topic="/camera/image_raw", make=image_message, **options):
    return [(topic, EPOCH + n, make(n, EPOCH + n, **options)) for n in numbers]


def opened(tmp_path, rows, **flags):
    if not (tmp_path / "bag").exists():
        save_bag(tmp_path / "bag", sorted(rows, key=lambda row: row[1]))
    flags = {f"recording.{name}": value for name, value in flags.items()}
    return open_drive(tmp_path / "bag", with_values(CAR, flags))


@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_every_storage_with_and_without_metadata(tmp_path, storage, compression):
    bag = save_bag(tmp_path / "b", camera(), storage=storage, compression=compression)
    bag = bag.rename(tmp_path / "b #1?")
    assert shown(open_drive(bag)) == [0, 1, 2, 3]
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    assert shown(open_drive(bag)) == shown(open_drive(file)) == [0, 1, 2, 3]
    recorded = [raw.time for raw in Bag(file).messages(["/camera/image_raw"])]
    assert recorded == [(EPOCH + n) * 10**9 for n in range(4)]
    assert list(bag.iterdir()) == [file]


def test_a_split_bag(tmp_path):
    (tmp_path / "run").mkdir()
    for part, numbers in ((2, [0, 1]), (10, [2, 3])):
        save_bag(tmp_path / "part", camera(numbers))
        shutil.move(tmp_path / "part/part.mcap", tmp_path / f"run/run_{part}.mcap")
        shutil.rmtree(tmp_path / "part")
    (tmp_path / "run/run_11.mcap").touch()
    (tmp_path / "run/metadata.yaml").write_text("- run_2.mcap\n- run_3.mcap\n- run_10.mcap")
    drive = open_drive(tmp_path / "run")
    assert shown(drive) == [0, 1, 2, 3]
    assert "run_11.mcap: is empty" in drive.warnings[0] and "missing: 3" in drive.warnings[1]
    (tmp_path / "run/other.mcap").touch()
    with pytest.raises(InputError, match="several bags"):
        open_drive(tmp_path / "run")


def test_a_ros1_bag_whole_and_cut(tmp_path):
    rows = camera(types=get_typestore(Stores.ROS1_NOETIC))
    bag = save_bag(tmp_path / "old.bag", rows, storage="ROS1")
    assert shown(open_drive(bag)) == [0, 1, 2, 3]
    bag.write_bytes(bag.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"old\.bag.*cut short"):
        open_drive(bag)


def test_a_cut_database_is_read_up_to_the_cut(tmp_path):
    file = save_bag(tmp_path / "b", camera(range(20)), storage="SQLITE3") / "b.db3"
    file.write_bytes(file.read_bytes()[:150_000])
    drive = open_drive(file)
    assert 8 < drive.frame_count < 20 and shown(drive) == list(range(drive.frame_count))
    assert "cut short" in drive.warnings[0]


@pytest.mark.parametrize(
    ("kind", "fields", "wanted"),
    [
        ("geometry_msgs/Twist", {"linear__x": 2, "angular__z": 0.25}, (2, math.atan(0.25))),
        ("geometry_msgs/Twist", {"linear__x": -2, "angular__z": 0.25}, (-2, -math.atan(0.25))),
        ("geometry_msgs/Twist", {"angular__z": 1}, (0, None)),
        ("geometry_msgs/TwistStamped", {"twist__linear__x": 1}, (1, 0)),
        ("ackermann_msgs/AckermannDrive", {"speed": 1, "steering_angle": 0.25}, (1, 0.25)),
        ("ackermann_msgs/AckermannDriveStamped", {"drive__speed": 3}, (3, 0)),
        ("carla_msgs/CarlaEgoVehicleControl", {"throttle": 0.5, "steer": 0.5}, (2, -0.25)),
        ("carla_msgs/CarlaEgoVehicleControl", {"throttle": 0.5, "reverse": True}, (-2, 0)),
        (
            "carla_msgs/CarlaEgoVehicleStatus",
            {"control__throttle": 0.5, "control__brake": 1},
            (0, 0),
        ),
    ],
)
def test_commands(tmp_path, kind, fields, wanted):
    drive = opened(tmp_path, [*camera(), ("/cmd", EPOCH + 0.5, message(kind, **fields))])
    commands = [(frame.speed, frame.steering) for frame in drive]
    assert commands[:2] == [(None, None), wanted]
    assert commands[3] == (wanted if wanted[0] == 0 else (None, None))
    assert drive.speed_is_pedal == kind.startswith("carla")


@pytest.mark.parametrize("image_clock", [EPOCH, 50, None])
@pytest.mark.parametrize("odom_clock", [EPOCH, 9000, None])
def test_stamps_that_are_zero_or_on_another_clock(tmp_path, image_clock, odom_clock):
    rows = [
        ("/image", EPOCH + n, image_message(n, image_clock + n if image_clock else 0))
        for n in range(4)
    ]
    for time in (-0.5, 0.5, 1.5, 2.5, 3.5):
        stamp = odom_clock + time if odom_clock else 0
        moving = {"pose__pose__position__x": time, "twist__twist__linear__x": 1}
        rows.append(("/odom", EPOCH + time, message("nav_msgs/Odometry", stamp, **moving)))
    frames = list(opened(tmp_path, rows))
    assert [frame.pose.x for frame in frames] == pytest.approx([0, 1, 2, 3])
    assert [frame.measured_speed for frame in frames] == [1] * 4
    assert frames[1].time == (image_clock or EPOCH) + 1


def test_a_command_belongs_to_the_picture_whose_stamp_it_carries(tmp_path):
    rows = camera()
    for n in range(4):
        answer = message("geometry_msgs/TwistStamped", EPOCH + n, twist__linear__x=n)
        rows.append(("/cmd_vel", EPOCH + n + 0.05, answer))
    assert [frame.speed for frame in opened(tmp_path, rows)] == [0, 1, 2, 3]


def test_a_simulator_reset_keeps_the_order(tmp_path):
    rows = []
    for n, time in enumerate([10, 11, 12, 1, 2]):
        rows.append(("/cmd", time, message("geometry_msgs/Twist", linear__x=n)))
        rows.append(("/image", time, image_message(n, time)))
    frames = list(open_drive(save_bag(tmp_path / "bag", rows)))
    assert [frame.speed for frame in frames] == shown(frames) == [0, 1, 2, 3, 4]
    assert [frame.time for frame in frames] == pytest.approx([10, 11, 12, 12.1, 13.1])


def test_gps_speedometer_and_calibration(tmp_path):
    lens = {"width": 128, "height": 96, "k": [100, 0, 63.5, 0, 100, 47.5, 0, 0, 1]}
    info = message("sensor_msgs/CameraInfo", d=[0.1] * 4, distortion_model="equidistant", **lens)
    rows = [*camera(), ("/camera/camera_info", EPOCH, info)]
    for n, (status, lat) in enumerate([(-2, 50), (-1, 0), (0, 52), (0, 53)]):
        fix = message("sensor_msgs/NavSatFix", EPOCH + n, status__status=status, latitude=lat)
        speed = message("std_msgs/Float32", data=n)
        rows += [("/fix", EPOCH + n, fix), ("/carla/ego/speedometer", EPOCH + n, speed)]
    drive = opened(tmp_path, rows)
    assert [(f.lat, f.measured_speed) for f in drive] == [(50, 0), (51, 1), (52, 2), (53, 3)]
    found = drive.intrinsics
    assert (found.width, found.fx, found.cx, found.model) == (64, 50, 31.5, "equidistant")
    assert read_track(tmp_path / "bag").lat_lon[:, 0].tolist() == [50, 52, 53]


def test_twins_and_depth_need_no_flag(tmp_path):
    rows = camera() + camera(topic="/camera/image_raw/compressed", make=jpeg_message)
    drive = opened(tmp_path, rows + camera(topic="/camera/range", encoding="16UC1"))
    assert drive.sources == {"camera": "/camera/image_raw"}


def test_several_topics_need_a_flag(tmp_path):
    rows = camera(topic="/left/image") + camera([7, 8], "/right/image", jpeg_message)
    rows += [(topic, EPOCH, message("geometry_msgs/Twist")) for topic in ("/a", "/b")]
    with pytest.raises(
        InputError, match=r"--image-topic: /left/image .*/right/image.*--command-topic: /a"
    ):
        opened(tmp_path, rows)
    with pytest.raises(InputError, match=r"/rear is not a camera topic.*/left/image"):
        opened(tmp_path, rows, image_topic="/rear")
    with pytest.raises(InputError, match=r"--command-topic: /a .*/b"):
        opened(tmp_path, rows, image_topic="right/image")
    assert shown(opened(tmp_path, rows, image_topic="right/image", command_topic="none")) == [7, 8]


def test_a_cameras_name_stands_for_its_compressed_topic(tmp_path):
    rows = camera([1], "/left/image") + camera([2], "/left/image/compressed", jpeg_message)
    rows += camera([3], "/right/image/compressed", jpeg_message)
    assert shown(opened(tmp_path, rows, image_topic="/left/image")) == [1]
    assert shown(opened(tmp_path, rows, image_topic="/right/image")) == [3]


def test_unreadable_pictures(tmp_path):
    rows = camera(make=jpeg_message)
    rows[1][2].data = rows[1][2].data[:100]
    drive = opened(tmp_path, rows)
    assert (shown(drive), drive.skipped) == ([0, 2, 3], [1])
    with pytest.raises(InputError, match=r"odd.*no picture.*'plaid8'"):
        open_drive(save_bag(tmp_path / "odd", camera(encoding="plaid8")))


def test_real_bags(real_data):
    with pytest.raises(InputError, match=r"has no camera.*/fix \(NavSatFix\)"):
        open_drive(real_data / "bags/husky_gps.bag")
    drive = open_drive(real_data / "bags/aruco_images.bag")
    assert [frame.image.shape for frame in drive] == [(960, 1280, 3)]
    assert drive.intrinsics.cx == pytest.approx(640, rel=0.1)


def with_ros(tmp_path, rows, **values):
    opened(tmp_path, rows)
    values = {f"ros.{name}": value for name, value in values.items()}
    return open_drive(tmp_path / "bag", with_values(CAR, values))


def test_a_turn_on_the_spot_is_a_command_that_runs_out_like_any_other(tmp_path):
    opened(
        tmp_path, [*camera(), ("/cmd", EPOCH + 0.5, message("geometry_msgs/Twist", angular__z=1))]
    )
    drive = open_drive(tmp_path / "bag", with_values(CAR, {"vehicle.kind": "differential"}))
    assert [frame.yaw_rate for frame in drive] == [None, 1, None, None]
    assert "yaw_rate" in drive.signals


def test_a_gyro_is_averaged_between_pictures_and_several_need_a_flag(tmp_path):
    rows = camera()
    for n in range(31):
        turning = {"angular_velocity__y": -n / 100, "linear_acceleration__y": -9.8}
        sample = message("sensor_msgs/Imu", EPOCH + n / 10, **turning)
        rows += [(topic, EPOCH + n / 10, sample) for topic in ("/imu", "/imu/raw")]
    drive = opened(tmp_path, rows)
    assert "measured_yaw_rate" not in drive.signals and "--imu-topic" in drive.warnings[0]
    rates = [frame.measured_yaw_rate for frame in opened(tmp_path, rows, imu_topic="imu")]
    assert rates == pytest.approx([0, 0.055, 0.155, 0.255], abs=1e-5)


@pytest.mark.parametrize(
    ("odom", "speed", "warned"),
    [("forward", 1, True), ("reversed", 1, False), ("ignored", None, False)],
)
def test_odometry_that_runs_backwards(tmp_path, odom, speed, warned):
    rows = camera()
    for n in range(4):
        backwards = {"pose__pose__position__x": -n, "twist__twist__linear__x": -1}
        rows.append(("/odom", EPOCH + n, message("nav_msgs/Odometry", EPOCH + n, **backwards)))
        rows.append(("/cmd", EPOCH + n, message("geometry_msgs/Twist", linear__x=1)))
    drive = with_ros(tmp_path, rows, odom=odom)
    assert {(frame.measured_speed, frame.pose) for frame in drive} == {(speed, None)}
    assert any("ros.odom: reversed" in one for one in drive.warnings) == warned


@pytest.mark.parametrize(
    ("nanoseconds", "choice", "behind"),
    [(0, "auto", 0), (0, "trusted", 4), (7, "auto", 4), (7, "estimated", 0)],
)
def test_usb_cams_early_stamps_do_not_pair_a_picture_with_an_old_command(
    tmp_path, nanoseconds, choice, behind
):
    rows = []
    for n in range(10):
        taken, picture = EPOCH + n / 10, image_message(n)
        picture.header.stamp.sec, tenths = divmod(EPOCH * 10 + n - 4, 10)
        picture.header.stamp.nanosec = tenths * 10**8 + nanoseconds
        told = message("geometry_msgs/TwistStamped", taken - 0.08, twist__linear__x=n)
        rows += [("/image", taken + 0.05, picture), ("/cmd", taken - 0.08, told)]
    drive = with_ros(tmp_path, rows, camera_clock=choice)
    assert [frame.speed for frame in drive][-1] == 9 - behind
    assert bool(drive.warnings) == (not behind)
