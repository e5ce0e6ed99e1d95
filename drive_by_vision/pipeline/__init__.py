"""The pipeline, described once.

`wiring` says which `stages` exist and what feeds what, under the resolved `settings`. A host adds
transport and clocks: `driver` runs all stages in one process, and `ros.stage_node` one in a node.
"""
