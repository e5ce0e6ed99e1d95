#!/bin/sh
# Installs those Debian or Ubuntu packages that are missing: Mesa for the simulator, and for
# `test` or `matrix`, what builds the tests' message packages and networks, a browser,
# GStreamer and systemd's checker.
set -eu

wanted="libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri libopengl0"
case " $* " in *" test "* | *" matrix "*)
    wanted="$wanted cmake g++ iproute2 gstreamer1.0-tools gstreamer1.0-plugins-base"
    wanted="$wanted gstreamer1.0-plugins-good"
    command -v systemd-analyze >/dev/null || wanted="$wanted systemd"
    command -v chromium >/dev/null || wanted="$wanted chromium fonts-dejavu-core"
    ;;
esac
"${PYTHON:-python3}" -c "import ensurepip" 2>/dev/null || wanted="$wanted python3-venv python3-dev"

if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu. See that you have the likes of: $wanted" >&2
    exit 0
fi

missing=""
for package in $wanted; do
    dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q "ok installed" ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing:$missing" >&2
as_root=""
[ "$(id -u)" = 0 ] || as_root=sudo
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $missing
