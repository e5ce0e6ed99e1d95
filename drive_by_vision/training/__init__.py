"""Training every model of the project. Only this package imports torch.

The models share a `recipe`, `reading`, the loop in `harness` and `export`, and under `torchrun` a
`team`. `examples` and `encoder` serve those on the grey backbone.
"""
