"""Merging drives into one graph: a keyframe either shows a known place or founds a new one.

`merger` grows a `place_graph`. From each keyframe, `revisits` follows the drive along old roads by
its pictures' `likeness`. `placing` and `cross_checks` say where on such a road each keyframe lies,
and `joints` smooths the line where two drives meet.
"""
