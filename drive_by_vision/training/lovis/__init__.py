"""LOVis: a `dataset` of placed pictures gives the units of a `network` that draws the car.

Its examples are partly covered with boxes, which `saliency` places.
"""
