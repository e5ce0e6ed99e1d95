"""From drives to a map. A car that only drives loads none of it.

`builder` takes these steps in order:

1. `filmed`, `trail` and `steadying` measure a drive that recorded no motion.
2. `selection` chooses the keyframes.
3. `stretches` and `survey` describe them, and measure their steps and depths.
4. `mapping.merging` finds their places.
5. `upkeep` forgets views that are outdated or too many.
6. `layout` and `pose_graph` give the places poses in one frame.
"""
