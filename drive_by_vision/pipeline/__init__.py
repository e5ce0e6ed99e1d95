"""The pipeline, described once.

`wiring` says which `stages` exist and what feeds what, under the resolved `settings`. A host adds
transport and clocks: `driver` and `onboard` run the stages in one process with `runner`, and
`ros.stage_node` runs one in a node. `teaching` is what a host does in their place while it records.
"""
