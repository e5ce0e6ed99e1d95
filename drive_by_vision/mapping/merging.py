import numpy as np

from drive_by_vision.mapping.tables import Links


def merge_places(keyframes, rig, taught):
    s = np.flatnonzero(keyframes.continues)
    return Links(s, s + 1, keyframes.step[s], keyframes.duration[s])
