"""Training every model of the project. Only this package imports torch.

Each model has a folder, in which a `dataset` holds the data and `training` writes the file. They
share `recipe`, `reading`, `splits`, `harness`, `checkpoints` and `export`, and under `torchrun`
also `team` and `shared_batches`. `examples` and `encoder` serve those on the grey backbone.
"""
