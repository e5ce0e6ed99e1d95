"""Store today's outputs as the expected ones. Run it when a change of behaviour is meant."""

import argparse
import sys
import tempfile
from pathlib import Path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--inputs", action="store_true", help="first record the drives and fit the models again"
    )
    args = parser.parse_args()
    sys.path[0] = str(Path(__file__).resolve().parents[1])  # where pytest finds `replays` too
    from replays.cases import EXPECTED, REPLAYS, run_teaching, write_rows

    if args.inputs:
        from replays.make_inputs import make_inputs

        make_inputs()
    with tempfile.TemporaryDirectory() as scratch:
        outputs = {name: replay.run(Path(scratch)) for name, replay in REPLAYS.items()}
        outputs |= run_teaching(Path(scratch))
    EXPECTED.mkdir(exist_ok=True)
    for stale in EXPECTED.glob("*.csv"):
        stale.unlink()
    for name, rows in outputs.items():
        write_rows(EXPECTED / f"{name}.csv", rows)
    print(f"Renewed {len(outputs)} files. Review `git diff {EXPECTED}`, and run the replays.")


if __name__ == "__main__":
    main()
