"""Compares the model of `dbv train` under torchrun with that of one process.

  python -m benchmarks.pilots.parallel_training FOLDER navis monday/ --steps 20

One process on two threads adds up in another order too, and shows what rounding alone does.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.common import parser_for
from drive_by_vision.vision.model_file import load_model

TORCHRUN = ["-m", "torch.distributed.run", "--master-addr=127.0.0.1", "--master-port=29500"]
# The launcher's words, and the threads of each process.
WAYS = {
    "one process": ([], 1),
    "two processes": ([*TORCHRUN, "--nproc-per-node=2"], 1),
    "two threads": ([], 2),
}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, help="for the models")
    parser.add_argument("words", nargs=argparse.REMAINDER, help="for dbv train, but for --out")
    args = parser.parse_args()
    print("| | First loss | Last loss | Weights differ by, median | at most |")
    reference = None
    for name, (launcher, threads) in WAYS.items():
        path = args.folder / f"{name}.onnx"
        train = ["-m", "drive_by_vision", "train", *args.words, f"--out={path}", "--json"]
        # Spinning threads crawl on a busy computer.
        environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OMP_WAIT_POLICY": "passive"}
        said = json.loads(
            subprocess.check_output([sys.executable, *launcher, *train], env=environment)
        )
        weights = np.concatenate([one.ravel() for one in load_model(path).weights().values()])
        reference = weights if reference is None else reference
        gaps = np.abs(weights - reference)
        losses = f"{said['first_loss']} | {said['last_loss']}"
        print(f"| {name} | {losses} | {np.median(gaps):.0e} | {gaps.max():.0e} |", flush=True)


if __name__ == "__main__":
    main()
