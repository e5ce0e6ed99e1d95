"""Training every model of the project. Only this package imports torch.

Each model has a folder, in which a `lesson` reads the data and `training` writes the file. They
share `harness`, `checkpoints`, `splits` and `export`, and under `torchrun` also `team` and
`shared_batches`. Those that learn from the backbone's features share `examples` and `encoder`.
"""
