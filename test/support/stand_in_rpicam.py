"""A stand-in for rpicam-vid, with its options and defaults as in rpicam-apps' core/options.cpp.

It passes on the MJPEG stream at $STAND_IN_CAMERA, and knows one camera.
"""

import argparse
import os
import sys
import time
import urllib.request
from pathlib import Path


def install(folder, url):
    """The environment in which `rpicam-vid` is this one. Its arguments go to rpicam-vid.args."""
    program = folder / "rpicam-vid"
    program.write_text(
        f'#!/bin/sh\necho "$@" >"$0.args"\nexec "{sys.executable}" -S "{__file__}" "$@"\n'
    )
    program.chmod(0o755)
    return {"PATH": f"{folder}:{os.environ['PATH']}", "STAND_IN_CAMERA": url}


def main():
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for name in ("camera", "verbose", "width", "height", "quality", "rotation", "shutter"):
        parser.add_argument(f"--{name}", type=int, default=0)
    for name in ("output", "mode", "autofocus-mode", "lens-position"):
        parser.add_argument(f"--{name}")
    parser.add_argument("--timeout", type=int, default=5000)
    parser.add_argument("--framerate", type=float)
    parser.add_argument("--exposure", choices=("normal", "sport", "short", "long"))
    parser.add_argument("--codec", default="h264")
    parser.add_argument("--nopreview", action="store_true")
    parser.add_argument("--flush", action="store_true")
    args = parser.parse_args()
    options = [word for word in sys.argv if word.startswith("--")]
    if len(set(options)) < len(options):
        sys.exit("ERROR: *** option cannot be specified more than once ***")
    if args.camera:
        sys.exit("ERROR: *** selected camera is not available ***")
    end = time.monotonic() + (args.timeout / 1000 or float("inf"))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(os.environ["STAND_IN_CAMERA"]) as stream, Path(args.output).open("wb") as out:
        while time.monotonic() < end and (line := stream.readline()):
            if line.startswith(b"Content-Length:"):
                stream.readline()
                jpeg = stream.read(int(line.split()[1]))
                out.write(jpeg if args.codec == "mjpeg" else b"\0\0\0\1")
                if args.flush:
                    out.flush()


if __name__ == "__main__":
    try:
        main()
    except (KeyboardInterrupt, BrokenPipeError):
        os._exit(0)
