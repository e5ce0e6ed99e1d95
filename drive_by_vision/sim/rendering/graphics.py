"""Panda3D without a window: the drawing surface, and arrays turned into its objects."""

from __future__ import annotations

import os
from functools import cache
from typing import Any

import numpy as np
from panda3d import core as p3d

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError

_NO_EGL = (
    "the simulator cannot start OpenGL through EGL; on Debian or Ubuntu, run: "
    "sudo apt install libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri libopengl0"
)
_CONFIG = """
notify-level-display fatal
notify-level-egldisplay fatal
textures-power-2 none
driver-generate-mipmaps true
"""


class Canvas:
    """An off-screen buffer that renderers take turns on."""

    def __init__(self, width: int, height: int) -> None:
        pipe = _pipe()
        properties = p3d.FrameBufferProperties()
        properties.set_rgba_bits(8, 8, 8, 8)
        properties.set_depth_bits(24)
        self._engine = p3d.GraphicsEngine(pipe)
        window = p3d.WindowProperties.size(width, height)
        self._buffer = self._engine.make_output(
            pipe, "camera", 0, properties, window, p3d.GraphicsPipe.BF_refuse_window
        )
        if self._buffer is None:
            raise InputError(_NO_EGL)
        self._shape = (height, width, -1)
        self._picture = p3d.Texture()
        self._buffer.add_render_texture(self._picture, p3d.GraphicsOutput.RTM_copy_ram)
        self._buffer.set_clear_color_active(True)
        self._region = self._buffer.make_display_region()

    def shader(self, vertex: str, fragment: str) -> Any:
        """A GLSL program that no other canvas uses.

        Panda3D makes one object of programs with the same code, and keeps the last lens in it:
        a canvas whose own lens had not changed would go on with another's.
        """
        # A comment would not do, as it is stripped before they are compared.
        header = f"#version 140\nconst ivec2 CANVAS = ivec2{self._shape[:2]};\n"
        return p3d.Shader.make(p3d.Shader.SL_GLSL, header + vertex, header + fragment)

    def draw(self, camera: Any) -> Array:
        """Blue, green, red and alpha, bottom row first. Valid until the next call."""
        self._region.set_camera(camera)
        self._engine.render_frame()
        # Panda3D's main loop, which is not running, would do this; each frame leaves states behind.
        p3d.TransformState.garbage_collect()
        p3d.RenderState.garbage_collect()
        return np.frombuffer(self._picture.get_ram_image(), np.uint8).reshape(self._shape)

    def forget(self) -> None:
        """Let go of the last scene. OpenGL's copies are freed in the frame that follows."""
        self._region.set_camera(p3d.NodePath())
        self._engine.render_frame()
        p3d.RenderState.clear_cache()
        p3d.RenderState.garbage_collect()


@cache  # Mesa does not give back all the memory of a closed context
def shared_canvas(width: int, height: int) -> Canvas:
    return Canvas(width, height)


def make_texture(pixels: Array, *, mipmaps: bool = False, repeat: bool = True) -> Any:
    """From RGBA bytes with v rising by row; a stack of pictures makes an array texture."""
    texture = p3d.Texture()
    setup = texture.setup_2d_texture_array if pixels.ndim == 4 else texture.setup_2d_texture
    setup(*pixels.shape[-2::-1], p3d.Texture.T_unsigned_byte, p3d.Texture.F_rgba8)
    stored = np.frombuffer(texture.modify_ram_image(), np.uint8).reshape(pixels.shape)
    for channel, source in enumerate((2, 1, 0, 3)):  # in place: a copy would cost 15 MB
        stored[..., channel] = pixels[..., source]
    texture.set_keep_ram_image(False)
    sampler = p3d.SamplerState
    texture.set_magfilter(sampler.FT_linear)
    texture.set_minfilter(sampler.FT_linear_mipmap_nearest if mipmaps else sampler.FT_linear)
    if not repeat:
        texture.set_wrap_u(sampler.WM_clamp)
        texture.set_wrap_v(sampler.WM_clamp)
    return texture


def make_mesh(triangles: Array) -> Any:
    """One node from triangles as `Scene.triangles` gives them. Those with no area are dropped."""
    corners = triangles[..., :3]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    sizes = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = np.round(normals / np.maximum(sizes, 1e-9), 2) + 0.0  # no negative zeros
    rows = np.dstack([triangles, np.repeat(normals[:, None], 3, axis=1)])[sizes[:, 0] > 1e-7]
    # Corners that triangles share are transformed once.
    packed = np.ascontiguousarray(rows, np.float32).reshape(-1, 12).view("V48").ravel()
    _, firsts, ranks = np.unique(packed, return_index=True, return_inverse=True)
    kept = np.sort(firsts)  # in order of use, which suits the vertex cache
    vertices, indices = packed[kept], np.searchsorted(kept, firsts[ranks])
    data = p3d.GeomVertexData("mesh", _vertex_format(), p3d.Geom.UH_static)
    data.modify_array_handle(0).copy_data_from(vertices.tobytes())
    primitive = p3d.GeomTriangles(p3d.Geom.UH_static)
    primitive.set_index_type(p3d.Geom.NT_uint32)
    primitive.modify_vertices().modify_handle().copy_data_from(indices.astype(np.uint32).tobytes())
    geom = p3d.Geom(data)
    geom.add_primitive(primitive)
    node = p3d.GeomNode("mesh")
    node.add_geom(geom)
    node.set_bounds_type(p3d.BoundingVolume.BT_box)
    return node


@cache
def _vertex_format() -> Any:
    columns = p3d.GeomVertexArrayFormat()
    for name, contents in (
        ("vertex", p3d.Geom.C_point),
        ("place", p3d.Geom.C_other),
        ("tint", p3d.Geom.C_other),
        ("normal", p3d.Geom.C_normal),
    ):
        columns.add_column(name, 3, p3d.Geom.NT_float32, contents)
    return p3d.GeomVertexFormat.register_format(columns)


@cache
def _pipe() -> Any:
    # Mesa then draws in the calling thread, which leaves the other cores to the stack under test.
    os.environ.setdefault("LP_NUM_THREADS", "0")
    os.environ.setdefault("EGL_PLATFORM", "surfaceless")
    p3d.load_prc_file_data("drive_by_vision", _CONFIG)
    pipe = p3d.GraphicsPipeSelection.get_global_ptr().make_module_pipe("p3headlessgl")
    if pipe is None or not pipe.is_valid():
        raise InputError(_NO_EGL)
    return pipe
