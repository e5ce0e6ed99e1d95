#!/bin/sh
# Checks on an x86-64 Debian 12 that the package installs and works on a car's ARM computer.
# It needs uv and qemu-user-static, but no root, and leaves all that it fetches in FOLDER.
# usage: tools/aarch64.sh FOLDER
set -eu
[ $# = 1 ] || { echo "usage: $0 FOLDER" >&2; exit 2; }
mkdir -p "$1"
work=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."

rm -rf "$work/dist"
uv build --quiet --out-dir "$work/dist"
echo "drive_by_vision[car] @ file://$(ls "$work"/dist/*.whl)" >"$work/wanted.txt"

# resolve NAME PYTHON GLIBC: from wheels alone, since a car should not have to compile anything.
resolve() {
    uv pip compile "$work/wanted.txt" --quiet --no-header --no-annotate --only-binary :all: \
        --python-version "$2" --python-platform "aarch64-manylinux_$3" >"$work/$1.txt"
    echo "$1: Python $2 resolves to $(wc -l <"$work/$1.txt") wheels"
}
resolve bookworm 3.11 2_36
resolve trixie 3.13 2_40 # the newest that uv knows; Trixie has 2.41
resolve jetpack6 3.10 2_35

root=$work/root
if [ ! -x "$root/usr/bin/python3" ]; then
    mkdir -p "$work/apt/lists/partial" "$work/apt/archives/partial"
    touch "$work/apt/status"
    arm_apt() {
        apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 \
            -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" \
            -o Dir::Cache="$work/apt" "$@"
    }
    arm_apt update
    arm_apt install --download-only --no-install-recommends python3 libstdc++6
    for package in "$work"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
fi
uv pip sync --quiet --reinstall-package drive_by_vision --python-version 3.11 \
    --python-platform aarch64-manylinux_2_36 --target "$work/site" "$work/bookworm.txt"

# qemu shows this computer's /proc and /sys unless the root has its own. ONNX Runtime reads the
# processor's model there, and crashes on an x86's. These are a Pi 4's lines.
mkdir -p "$root/proc"
for core in $(seq 0 $(($(nproc --all) - 1))); do
    printf 'processor\t: %s\nFeatures\t: fp asimd evtstrm crc32 cpuid\n' "$core"
    printf 'CPU implementer\t: 0x41\nCPU architecture: 8\nCPU variant\t: 0x0\n'
    printf 'CPU part\t: 0xd08\nCPU revision\t: 3\n\n'
done >"$root/proc/cpuinfo"

# The wrapper is sys.executable, so that child processes are emulated too.
cat >"$root/usr/bin/python" <<WRAPPER
#!/bin/sh
exec qemu-aarch64-static -cpu cortex-a72 -L "$root" -0 "\$0" "$root/usr/bin/python3" "\$@"
WRAPPER
chmod +x "$root/usr/bin/python"

# A cache of its own makes it export the backbone, as a car does on its first run.
export PYTHONPATH="$work/site:$PWD/test" XDG_CACHE_HOME="$work/cache"
rm -rf "$work/cache" "$work/route.dbvmap"
inputs=$PWD/test/replays/inputs
cd "$work"
"$root/usr/bin/python" -m drive_by_vision teach "$inputs/left" --config "$inputs/car.yaml" \
    --map route.dbvmap
"$root/usr/bin/python" - <<'STEPS'
import platform

import sdl2
from replays.cases import EXPECTED, REPLAYS, Driving, read_rows

assert platform.machine() == "aarch64"
assert sdl2.SDL_Init(sdl2.SDL_INIT_GAMECONTROLLER) == 0

rows = Driving("left", {"map": "route.dbvmap", "start": "beginning"}).run(None)
driving = sum(row["state"] == "driving" for row in rows)
print(f"on the map taught here, it drives in {driving} of {len(rows)} steps")
assert driving > 0.7 * len(rows)

pairs = list(zip(REPLAYS["pilot_path"].run(None), read_rows(EXPECTED / "pilot_path.csv")))
assert all(here["state"] == stored["state"] for here, stored in pairs)
for name, unit, limit in (("speed", "m/s", 0.02), ("steering", "rad", 0.005)):
    worst = max(abs(float(here[name]) - float(stored[name])) for here, stored in pairs)
    print(f"{name} is within {worst:.5f} {unit} of the replay that was stored on x86-64")
    assert worst < limit
STEPS
