"""A Ray cluster of two workers that stays on this computer. Run as a script, this is its head."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def local_ray():
    """Its workers have their own working and temporary folders. `token` is for the environment."""
    # Ray's sockets need a shorter path than pytest gives.
    with tempfile.TemporaryDirectory(prefix="ray", dir="/tmp", ignore_cleanup_errors=True) as home:
        # Without this file the head asks the clouds' metadata servers, even with statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        own = {
            "HOME": home,
            "TMPDIR": home,
            "PYTHONPATH": str(Path(__file__).resolve().parents[2]),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # the loopback only, on any system
        }
        head = psutil.Popen(
            [sys.executable, __file__],
            cwd=home,
            env=os.environ | own | token,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

        def end():
            with suppress(psutil.NoSuchProcess):
                family = [*head.children(recursive=True), head]
                for process in family:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
            head.communicate()

        try:
            address = head.stdout.readline().strip()
            assert address.startswith("127.0.0.1:"), "Ray did not start on the loopback"
            yield SimpleNamespace(address=address, head=head, end=end, token=token)
        finally:
            if head.returncode is None:
                end()


if __name__ == "__main__":
    import ray

    options = {"include_dashboard": False, "object_store_memory": 2**28, "logging_level": "ERROR"}
    started = ray.init("local", num_cpus=2, num_gpus=0, log_to_driver=False, **options)
    print(started.address_info["gcs_address"], flush=True)
    sys.stdin.read()
