import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drive_by_vision.core.errors import InputError
from drive_by_vision.vision.ros_images import decode_compressed, decode_raw

seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)
halves, paddings = st.integers(2, 8), st.integers(0, 7)
colours = st.tuples(*[st.integers(0, 255)] * 3)


def padded(rows, padding):
    rows = np.ascontiguousarray(rows).reshape(len(rows), -1).view(np.uint8)
    return np.pad(rows, ((0, 0), (0, padding)), constant_values=99)


def decoded(data, width, height, step, encoding, big=False):
    return decode_raw(
        bytes(data), width=width, height=height, step=step, encoding=encoding, is_bigendian=big
    )


def widened(pixels, bits, big):
    return pixels if bits == 8 else (pixels.astype(int) * 256 + 77).astype(">u2" if big else "<u2")


@seeded
@given(
    st.sampled_from(["bgr", "rgb", "bgra", "rgba", "mono"]),
    st.sampled_from([8, 16]),
    st.booleans(),
    st.integers(1, 9),
    st.integers(1, 9),
    paddings,
)
def test_packed_pixels_come_back_exactly(order, bits, big, width, height, padding):
    bgra = np.random.default_rng(width * height).integers(0, 256, (height, width, 4), np.uint8)
    channels = [0] if order == "mono" else ["bgra".index(letter) for letter in order]
    rows = padded(widened(bgra[..., channels], bits, big), padding)
    image = decoded(rows, width, height, rows.shape[1], f"{order}{bits}", big)
    assert image.dtype == np.uint8
    np.testing.assert_array_equal(image, bgra[..., [0, 0, 0] if order == "mono" else [0, 1, 2]])


@seeded
@given(
    st.sampled_from(["rggb", "bggr", "gbrg", "grbg"]),
    st.sampled_from([8, 16]),
    st.booleans(),
    colours,
    halves,
    paddings,
)
def test_bayer_patterns_give_the_colour(pattern, bits, big, bgr, half, padding):
    cell = np.array([bgr["bgr".index(letter)] for letter in pattern], np.uint8).reshape(2, 2)
    rows = padded(widened(np.tile(cell, (3, half)), bits, big), padding)
    assert (decoded(rows, 2 * half, 6, rows.shape[1], f"bayer_{pattern}{bits}", big) == bgr).all()


@seeded
@given(
    st.sampled_from(["yuv422", "uyvy", "yuv422_yuy2", "yuyv", "nv21", "nv12", "nv24"]),
    colours,
    halves,
    paddings,
)
def test_yuv_layouts_give_the_colour(encoding, bgr, half, padding):
    b, g, r = np.array(bgr) / 255  # BT.601, video range
    luma = 0.299 * r + 0.587 * g + 0.114 * b
    y, u, v = np.rint([16 + 219 * luma, 128 + 126.4 * (b - luma), 128 + 159.8 * (r - luma)])

    def plane(cell, rows, columns, extra=padding):
        return padded(np.tile(np.array(cell, np.uint8), (rows, columns)), extra)

    planes = {
        "yuv422": [plane([u, y, v, y], 4, half)],
        "uyvy": [plane([u, y, v, y], 4, half)],
        "yuv422_yuy2": [plane([y, u, y, v], 4, half)],
        "yuyv": [plane([y, u, y, v], 4, half)],
        "nv21": [plane([y, y], 4, half), plane([v, u], 2, half)],
        "nv12": [plane([y, y], 4, half), plane([u, v], 2, half)],
        "nv24": [plane([y, y], 4, half), plane([u, v], 4, 2 * half, 2 * padding)],
    }[encoding]
    image = decoded(b"".join(map(bytes, planes)), 2 * half, 4, planes[0].shape[1], encoding)
    assert image.shape == (4, 2 * half, 3)
    assert np.abs(image - np.array(bgr)).max() <= 3


@seeded
@given(
    st.sampled_from(["bgr8", "rgb16", "mono8", "16UC1", "yuyv", "nv21", "nv24", "bayer_rggb8"]),
    st.integers(0, 6),
    st.integers(0, 6),
    st.integers(0, 40),
    st.binary(max_size=250),
)
def test_any_layout_gives_the_stated_size_or_a_clear_error(encoding, width, height, step, data):
    try:
        image = decoded(data, width, height, step, encoding)
    except InputError as error:
        assert "image" in str(error)
    else:
        assert image.shape == (height, width, 3)


def test_bgr_is_not_copied():
    data = np.zeros(32, np.uint8)
    image = decode_raw(data, width=2, height=4, step=8, encoding="bgr8", is_bigendian=False)
    assert np.shares_memory(image, data)


def test_an_unknown_encoding_is_named():
    with pytest.raises(InputError, match="'plaid8' is not supported"):
        decoded(bytes(16), 4, 4, 4, "plaid8")


@pytest.mark.parametrize("label", ["", "jpeg", "png", "rgb8; jpeg compressed bgr8"])
@pytest.mark.parametrize("codec", [".jpg", ".png"])
def test_the_codec_is_told_from_the_data(codec, label):
    data = cv2.imencode(codec, np.full((8, 8, 3), (200, 100, 20), np.uint8))[1].tobytes()
    assert np.abs(decode_compressed(data, label) - np.array([200, 100, 20])).max() <= 2


def test_compressed_depth_and_mosaics():
    depth = cv2.imencode(".png", np.full((4, 4), 0x4000, np.uint16))[1].tobytes()
    assert (decode_compressed(bytes(12) + depth, "16UC1; compressedDepth png") == 0x40).all()
    mosaic = cv2.imencode(".png", np.tile(np.uint8([[200, 100], [100, 20]]), (3, 3)))[1].tobytes()
    assert (decode_compressed(mosaic, "bayer_rggb8; png compressed ") == (20, 100, 200)).all()


@seeded
@given(st.sampled_from([".jpg", ".png"]), st.floats(0, 0.999))
def test_a_cut_picture_is_refused(codec, share):
    noise = np.random.default_rng(0).integers(0, 256, (32, 32, 3), np.uint8)
    data = cv2.imencode(codec, noise)[1].tobytes()
    with pytest.raises(InputError, match="picture"):
        decode_compressed(data[: int(share * len(data))], "")


def test_a_huge_picture_is_refused_from_its_header():
    data = bytearray(cv2.imencode(".png", np.zeros((4, 4), np.uint8))[1])
    data[16:24] = (30_000).to_bytes(4, "big") * 2
    with pytest.raises(InputError, match="limit"):
        decode_compressed(data, "png")
