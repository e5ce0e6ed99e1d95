"""Our bytes against the published examples, and against decoders written apart from ours."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stand_in_boards import BOARDS, vesc_frame, vesc_values, wait_for

from drive_by_vision.core.settings.servo import ServoSettings
from drive_by_vision.hardware.boards.board import Report
from drive_by_vision.hardware.boards.maestro import Maestro
from drive_by_vision.hardware.boards.robohat import RoboHat
from drive_by_vision.hardware.boards.vesc import Vesc

SERVO = ServoSettings()
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=80)
cuts = st.lists(st.integers(0, 400), max_size=12)
erpms = st.integers(-(2**31), 2**31 - 1) | st.sampled_from([0x02020202, 0x03030303, 0x02030203])
pulses = st.integers(1000, 2000)


def pieces(data, places):
    places = [0, *sorted(place % (len(data) + 1) for place in places), len(data)]
    return [data[places[i] : places[i + 1]] for i in range(len(places) - 1)]


def decoded(board, data, places):
    return [report for piece in pieces(data, places) for report in board.decode(piece)]


@pytest.fixture(scope="module")
def far_ends(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ports")
    boards = {name: kind(folder / name, timeout=math.inf) for name, kind in BOARDS.items()}
    yield boards
    for board in boards.values():
        board.close()


def test_published_examples():
    assert Maestro(SERVO).encode(1500, 500) == bytes.fromhex("8401403E 8400702E")
    assert RoboHat(SERVO).encode(1500, 0) == b"1500, 1500\r"
    vesc = Vesc(replace(SERVO, brake_current=2.0))
    centre = bytes.fromhex("02030C01F4E9CB03")
    assert vesc.encode(1500, 3000) == bytes.fromhex("02050800000BB8F80403") + centre
    assert vesc.encode(1500, -3000) == bytes.fromhex("020508FFFFF448902403") + centre
    assert vesc.encode(1500, 0) == bytes.fromhex("020507000007D0353E03") + centre
    assert vesc.request(0.0) == vesc_frame(b"\x04") == bytes.fromhex("020104408403")


@seeded
@given(steering=st.floats(1000, 2000), throttle=st.floats(-500, 500), places=cuts)
def test_a_maestro_reads_what_was_meant(far_ends, steering, throttle, places):
    board = far_ends["maestro"]
    for piece in pieces(Maestro(SERVO).encode(steering, throttle), places):
        board.feed(piece)
    assert board.errors == 0
    assert board.output.steering_pulse == pytest.approx(steering, abs=0.126)
    assert board.output.throttle == pytest.approx(1500 + throttle, abs=0.126)


@seeded
@given(steering=pulses, erpm=erpms, places=cuts)
def test_a_vesc_reads_what_was_meant(far_ends, steering, erpm, places):
    board = far_ends["vesc"]
    for piece in pieces(Vesc(SERVO).encode(steering, erpm), places):
        board.feed(piece)
    assert (board.output.steering_pulse, board.output.throttle) == (steering, erpm)
    assert board.output.braking == (erpm == 0)


@settings(seeded, max_examples=20)
@given(steering=pulses, throttle=pulses, places=cuts)
def test_a_robohat_reads_what_was_meant(far_ends, steering, throttle, places):
    board = far_ends["robohat"]
    for piece in pieces(RoboHat(SERVO).encode(steering, throttle - 1500), places):
        board.feed(piece)
    wait_for(lambda: board.backlog == 0 and board.output[1:3] == (steering, throttle))
    assert board.received[-11:] == f"{steering}, {throttle}\r".encode()


@seeded
@given(
    replies=st.lists(st.tuples(st.binary(max_size=30), erpms, st.integers(54, 255)), max_size=4),
    places=cuts,
)
def test_vesc_replies_survive_noise_and_splits(replies, places):
    stream = b"".join(noise + vesc_values(erpm, length=size) for noise, erpm, size in replies)
    found = [report.erpm for report in decoded(Vesc(SERVO), stream, places)]
    assert found == [erpm for _, erpm, _ in replies]


@seeded
@given(erpm=erpms, at=st.integers(0, 78), flip=st.integers(1, 255), places=cuts)
def test_a_damaged_vesc_reply_is_dropped_and_the_next_is_read(erpm, at, flip, places):
    damaged = bytearray(vesc_values(erpm))
    damaged[at] ^= flip
    assert decoded(Vesc(SERVO), damaged + vesc_values(77), places) == [Report(erpm=77)]


def test_other_vesc_packets_are_not_readings():
    assert Vesc(SERVO).decode(vesc_frame(bytes([4] * 53)) + vesc_frame(bytes([21] * 74))) == []


@seeded
@given(lines=st.lists(st.tuples(st.binary(max_size=40), pulses, pulses), max_size=5), places=cuts)
def test_robohat_lines_survive_noise_and_splits(lines, places):
    stream = b"".join(b"%s\r\n%d, %d\r\n" % line for line in lines)
    found = [report.sticks for report in decoded(RoboHat(SERVO), stream, places)]
    assert found == [line[1:] for line in lines]


@pytest.mark.parametrize("line", [b"500, 1900", b"1500, 19", b"1500, 11500, 1900", b"9500, 1900"])
def test_a_cut_or_impossible_robohat_line_moves_no_stick(line):
    assert not any(report.sticks for report in RoboHat(SERVO).decode(line + b"\r\n"))


@seeded
@given(errors=st.integers(0, 511), places=cuts)
def test_maestro_errors_from_before_connecting_are_forgiven_and_later_ones_named(errors, places):
    maestro, reply = Maestro(SERVO), errors.to_bytes(2, "little")
    assert decoded(maestro, reply, places) == [Report()]
    (report,) = decoded(maestro, reply, places)
    assert bool(report.fault) == bool(errors)
    assert ("timeout" in report.fault) == bool(errors & 0x20)


def test_a_lost_maestro_byte_does_not_shift_later_replies():
    maestro = Maestro(SERVO)
    maestro.decode(b"\0\0")
    assert maestro.request(0.0) == b"\xa1"
    assert maestro.decode(b"\0") == []
    assert maestro.request(0.1) == b""
    assert maestro.request(1.0) == b"\xa1"
    assert maestro.decode(b"\x20\0") == [Report(fault="serial timeout error")]
