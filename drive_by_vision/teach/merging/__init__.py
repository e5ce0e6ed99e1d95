"""Merging drives into one graph: a keyframe either shows a known place or founds a new one.

`merger` grows a `place_graph`. From each keyframe, `loop_closure` follows the drive along old roads
by its pictures' similarity, and `placing` says where on such a road each keyframe lies.
"""
