"""Things that are nearly a sign that we know, so that red and round is not enough for a stop."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Image
from drive_by_vision.sim.artwork import signs
from drive_by_vision.sim.artwork.brushes import (
    Colour,
    any_word,
    oval,
    paint,
    pick,
    polygon,
    regular,
    slab,
    sprite,
    stroke,
    write,
)

_PAINTS = ("red", "red", "red", "orange", "blue", "yellow", "green", "white", "black", "")


def decoy(random: Generator) -> Image:
    return pick(random, [_other_sign, _other_sign, _board, _board, _lump, _lump, _lamps])(random)


def _other_sign(random: Generator) -> Image:
    red, white, black = (paint(random, name) for name in ("red", "white", "black"))
    kind = random.integers(7)
    if kind == 0:  # no entry
        picture = signs.plate(signs.DISC, (1, white), (random.uniform(0.93, 1), red))
        half = random.uniform(0.07, 0.11)
        slab(picture, (0.13, 0.5 - half, 0.87, 0.5 + half), white)
    elif kind in (1, 2):  # forbidden
        inside = white if kind == 1 else pick(random, [white, paint(random, "blue")])
        picture = signs.plate(signs.DISC, (1, red), (random.uniform(0.72, 0.84), inside))
        if inside is white:
            _scribble(picture, black, 0.22, random)
        for side in (1, -1)[: random.integers(3)]:
            stroke(picture, [(0.5 - 0.3 * side, 0.2), (0.5 + 0.3 * side, 0.8)], red, 0.09)
    elif kind == 3:  # danger
        picture = signs.plate(signs.POINT_UP, (1, red), (0.72, white))
        _scribble(picture[50:], black, 0.13, random)
    elif kind == 4:  # the back of one
        outline = pick(random, [signs.OCTAGON, signs.DISC, signs.POINT_DOWN, signs.SQUARE])
        picture = signs.plate(outline, (1, paint(random, "grey")))
        slab(picture, (0.46, 0.05, 0.54, 0.95), paint(random, "grey"))
    else:
        outline = pick(random, [signs.DISC, signs.SQUARE, signs.DIAMOND])
        ground = paint(random, "yellow" if outline is signs.DIAMOND else "blue")
        picture = signs.plate(outline, (1, white), (0.95, ground))
        _scribble(picture, black if outline is signs.DIAMOND else white, 0.27, random)
    return picture


def _board(random: Generator) -> Image:
    """A notice, a logo or a label."""
    ground = paint(random, pick(random, _PAINTS))
    ink = paint(random, "white" if ground.mean() < 150 else pick(random, ["black", "red"]))
    outline = pick(random, [signs.SQUARE] * 4 + [signs.DISC, signs.DIAMOND, regular(5)])
    picture = signs.plate(outline, (1, pick(random, [ink, ground])), (0.94, ground))
    lines = int(random.integers(1, 5))
    if lines == 1 and outline is not signs.SQUARE and random.random() < 0.7:
        _scribble(picture, ink, 0.3, random)
        return picture
    margin = 0.1 if outline is signs.SQUARE else 0.24
    step = (1 - 2 * margin) / lines
    for top in margin + step * np.arange(lines):
        box = (margin, top + 0.15 * step, 1 - margin, top + 0.85 * step)
        write(picture, any_word(random), box, ink, random)
    return picture


def _lump(random: Generator) -> Image:
    """A cone, a chair, a bag or a flower, for all that anyone can tell."""
    picture, colour = sprite(), paint(random, pick(random, _PAINTS))
    outline = regular(int(random.integers(3, 12)), turn=pick(random, [0, random.random()]))
    polygon(picture, outline + random.normal(0, random.uniform(0, 0.1), outline.shape), colour)
    cover = picture[..., 3].copy()
    for _ in range(random.integers(7)):
        mark = pick(random, [colour * random.uniform(0.4, 1.4), paint(random, "white")])
        x, y, across, down = random.uniform((0, 0, 0.03, 0.03), (1, 1, 0.4, 0.2))
        if random.random() < 0.5:
            oval(picture, x, y, across / 2, down, mark)
        else:
            slab(picture, (x - across, y - down / 2, x + across, y + down / 2), mark)
    picture[..., 3] = cover
    return picture


def _lamps(random: Generator) -> Image:
    """A wheel, a clock, a tail lamp or a loudspeaker."""
    outline = pick(random, [signs.DISC, signs.DISC, signs.SQUARE])
    shares = [1, *sorted(random.uniform(0.1, 0.95, random.integers(1, 4)), reverse=True)]
    picture = signs.plate(outline, *((one, paint(random, pick(random, _PAINTS))) for one in shares))
    for end in regular(int(random.integers(1, 9)), 0.4, random.random())[: random.integers(9)]:
        stroke(picture, [(0.5, 0.5), end], paint(random, "grey"), 0.04)
    return picture


def _scribble(picture: Image, colour: Colour, reach: float, random: Generator) -> None:
    """An arrow, a letter or a pictogram."""
    kind = random.random()
    if kind < 0.25:
        box = (0.5 - 0.7 * reach, 0.5 - reach, 0.5 + 0.7 * reach, 0.5 + reach)
        write(picture, pick(random, "PHAEMTK!?"), box, colour, random, plain=True)
    elif kind < 0.55:
        tail, left, tip, right = regular(4, reach, random.integers(8) / 2)
        stroke(picture, [tail, (0.5, 0.5)], colour, 0.4 * reach)
        polygon(picture, [(left + 0.2) / 1.4, tip, (right + 0.2) / 1.4], colour)
    else:
        for _ in range(random.integers(1, 4)):
            points = 0.5 + random.uniform(-reach, reach, (int(random.integers(2, 5)), 2))
            stroke(picture, points, colour, random.uniform(0.1, 0.5) * reach)
