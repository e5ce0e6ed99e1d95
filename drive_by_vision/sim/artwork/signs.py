"""The faces of signs and lights, in the styles of several countries. Each fills its sprite."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.sim.artwork.brushes import (
    Colour,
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

OCTAGON = regular(8, 0.541)
DISC = regular(48)
DIAMOND = regular(4, turn=0.5)
SQUARE = regular(4, 0.707)
POINT_DOWN = np.array([(0, 0), (0.5, 1), (1, 0)])
POINT_UP = np.array([(0, 1), (1, 1), (0.5, 0)])


def plate(outline: Array, *layers: tuple[float, Colour]) -> Image:
    """Each layer is the outline again, at a share of its size."""
    picture, middle = sprite(), outline.mean(axis=0)
    for share, colour in layers:
        polygon(picture, middle + share * (outline - middle), colour)
    return picture


def stop(random: Generator) -> Image:
    red, white = paint(random, "red"), paint(random, "white")
    rim = random.uniform(0.88, 0.97)
    edge = red if random.random() < 0.2 else white
    picture = plate(OCTAGON, (1, edge), (0.98, white), (rim, red))
    across, down = rim * random.uniform(0.39, 0.46), random.uniform(0.14, 0.2)
    box = (0.5 - across, 0.5 - down, 0.5 + across, 0.5 + down)
    word = "STOP" if random.random() < 0.94 else pick(random, ["ALTO", "PARE", "ARRET", "DUR"])
    write(picture, word, box, white, random, plain=True)
    return picture


def give_way(random: Generator) -> Image:
    red, white = paint(random, "red"), paint(random, "white")
    inside = paint(random, "yellow") if random.random() < 0.15 else white
    layers = (1, white), (random.uniform(0.92, 1), red), (random.uniform(0.55, 0.75), inside)
    picture, style = plate(POINT_DOWN, *layers), random.random()
    if style < 0.2:
        write(picture, "YIELD", (0.32, 0.2, 0.68, 0.33), red, random, plain=True)
    elif style < 0.4:
        for word, box in (("GIVE", (0.33, 0.18, 0.67, 0.3)), ("WAY", (0.38, 0.34, 0.62, 0.46))):
            write(picture, word, box, paint(random, "black"), random, plain=True)
    return picture


def speed_limit(random: Generator, *, round_only: bool = False) -> Image:
    white, black = paint(random, "white"), paint(random, "black")
    number = str(pick(random, [5, 15, 25, 35, 45, 55, *range(10, 140, 10), 30, 40, 50, 60, 80]))
    if round_only or random.random() < 0.8:
        inside = paint(random, "yellow") if random.random() < 0.06 else white
        ring = random.uniform(0.72, 0.84)
        rim = random.uniform(0.95, 1.02)
        picture = plate(DISC, (1, white), (min(rim, 1), paint(random, "red")), (ring, inside))
        across = ring * (0.17, 0.33, 0.41)[len(number) - 1] * random.uniform(0.9, 1.08)
        down = ring * random.uniform(0.2, 0.28)
        box = (0.5 - across, 0.5 - down, 0.5 + across, 0.5 + down)
    else:
        picture = sprite()
        for inset, colour in ((0, white), (0.02, black), (0.04, white)):
            slab(picture, (0.1 + inset, inset, 0.9 - inset, 1 - inset), colour, 0.05)
        write(picture, "SPEED", (0.2, 0.1, 0.8, 0.24), black, random, plain=True)
        write(picture, "LIMIT", (0.25, 0.3, 0.75, 0.44), black, random, plain=True)
        box = (0.22, 0.53, 0.78, 0.88)
    write(picture, number, box, black, random, plain=True)
    return picture


def crossing_sign(random: Generator, *, square_only: bool = False) -> Image:
    white, black, style = paint(random, "white"), paint(random, "black"), random.random()
    size, feet = random.uniform(0.4, 0.5), 0.76
    if square_only or style < 0.65:
        rim = paint(random, pick(random, ["white", "white", "yellow"]))
        picture = plate(SQUARE, (1, rim), (random.uniform(0.88, 1), paint(random, "blue")))
        polygon(picture, 0.5 + (POINT_UP - 0.5) * random.uniform(0.72, 0.84, 2), white)
    elif style < 0.88:
        yellow = paint(random, "yellow")
        picture = plate(DIAMOND, (1, yellow), (0.96, black), (0.92, yellow))
        size *= 1.15
    else:
        picture = plate(POINT_UP, (1, paint(random, "red")), (0.72, white))
        size, feet = 0.9 * size, 0.86
    if random.random() < 0.75:
        for x in np.linspace(-0.21, 0.21, random.integers(3, 6)):
            stroke(picture, [(0.5 + 0.8 * x, feet - 0.06), (0.5 + x, feet + 0.02)], black, 0.035)
    _walker(picture, feet, size, black, random)
    return picture


def traffic_light(random: Generator) -> Image:
    picture, count = sprite(), pick(random, [3, 3, 3, 3, 3, 2])
    casing = paint(random, pick(random, ["black"] * 4 + ["yellow", "grey"]))
    half = random.uniform(0.5, 0.68) / count
    if random.random() < 0.3:
        board = paint(random, pick(random, ["white", "yellow", "black"]))
        slab(picture, (0.46 - half, 0, 0.54 + half, 1), board, random.uniform(0, 0.2))
    slab(picture, (0.5 - half, 0.02, 0.5 + half, 0.98), casing, random.uniform(0, 0.12))
    lamps = ["red", "yellow", "green"] if count == 3 else ["red", "green"]
    lit, radius = random.integers(count + 1), random.uniform(0.3, 0.4) / count
    turned = random.normal(0, 0.025)
    for n, lamp in enumerate(lamps):
        x, y = 0.5 + turned, 0.04 + 0.92 * (n + 0.5) / count
        oval(picture, x + turned, y - 0.025, 1.2 * radius, 1.15 * radius, casing * 0.6 + 25)
        oval(picture, x, y - 0.01, 1.1 * radius, 1.1 * radius, (8, 8, 8))
        colour = paint(random, lamp)
        is_lit = lit in (n, count)
        oval(picture, x, y, radius, radius, colour * (1.3 if is_lit else random.uniform(0.1, 0.35)))
        if is_lit and random.random() < 0.6:
            oval(picture, x, y, 0.6 * radius, 0.6 * radius, colour + random.uniform(20, 150))
    return np.ascontiguousarray(np.rot90(picture)) if random.random() < 0.06 else picture


def _walker(picture: Image, feet: float, size: float, colour: Colour, random: Generator) -> None:
    facing = pick(random, [-1, 1])
    limbs = [
        ([(0.05, 0.76), (0, 0.45)], 0.17),
        ([(0, 0.45), (0.15, 0.26), (0.24, 0)], 0.09),
        ([(0, 0.45), (-0.08, 0.22), (-0.26, 0.02)], 0.09),
        ([(0.05, 0.76), (0.16, 0.58), (0.28, 0.5)], 0.06),
        ([(0.05, 0.76), (-0.14, 0.66), (-0.19, 0.5)], 0.06),
    ]
    for joints, width in limbs:
        points = np.array(joints) + random.normal(0, 0.012, (len(joints), 2))
        stroke(picture, (0.5, feet) + size * points * (facing, -1), colour, width * size)
    oval(picture, 0.5 + 0.07 * size * facing, feet - 0.93 * size, 0.08 * size, 0.08 * size, colour)
