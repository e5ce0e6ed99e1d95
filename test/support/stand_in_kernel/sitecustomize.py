"""Hands the system calls on a stand-in's files to that stand-in, in any Python process.

There is no I2C bus or PWM chip to test on. With this folder on PYTHONPATH, `ioctl` and `write` on a
file below a folder named `*.kernel` go to a socket, where stand_in_pwm.py plays the kernel's part.
All above the system call is real, smbus2 included. The layouts are those of linux/i2c-dev.h.
"""

import ctypes
import errno
import fcntl
import hashlib
import json
import os
import socket
import struct
import sys

SUFFIX = ".kernel"
I2C_SLAVE, I2C_FUNCS, I2C_SMBUS = 0x0703, 0x0705, 0x0720
BYTE_DATA, I2C_BLOCK_DATA = 2, 8
real_ioctl, real_write = fcntl.ioctl, os.write
addresses = {}


def socket_name(root):
    return "\0" + hashlib.sha1(str(root).encode()).hexdigest()


def stand_in_of(descriptor):
    """The stand-in's folder and the file's path within it, or None for an ordinary file."""
    try:
        root, found, name = os.readlink(f"/proc/self/fd/{descriptor}").partition(f"{SUFFIX}/")
    except OSError:
        return None
    return (root + SUFFIX, name) if found else None


def call(root, *request):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as line:
        line.connect(socket_name(root))
        line.send(json.dumps(request).encode())
        code, result = json.loads(line.recv(4096) or f"[{errno.ENODEV}, null]")
    if code:
        raise OSError(code, os.strerror(code))
    return result


def ioctl(descriptor, request, *arguments):
    place = request in (I2C_SLAVE, I2C_FUNCS, I2C_SMBUS) and stand_in_of(descriptor)
    if not place:
        return real_ioctl(descriptor, request, *arguments)
    if request == I2C_FUNCS:
        arguments[0].value = 0x0EFF0009  # plain I2C, and SMBus emulated on it
    elif request == I2C_SLAVE:
        call(place[0], "select", arguments[0])
        addresses[descriptor] = arguments[0]
    else:
        reads, register, kind, data = struct.unpack("BBIP", bytes(arguments[0]))
        block = (ctypes.c_uint8 * 34).from_address(data)
        start, count = {BYTE_DATA: (0, 1), I2C_BLOCK_DATA: (1, block[0])}[kind]
        span = slice(start, start + count)
        if reads:
            block[span] = call(place[0], "i2c_read", addresses[descriptor], register, count)
        else:
            call(place[0], "i2c_write", addresses[descriptor], register, block[span])
    return 0


def write(descriptor, data):
    if not (place := stand_in_of(descriptor)):
        return real_write(descriptor, data)
    call(place[0], "store", place[1], bytes(data).decode())
    return len(data)


def install(on=True):
    fcntl.ioctl, os.write = (ioctl, write) if on else (real_ioctl, real_write)
    if library := sys.modules.get("smbus2.smbus2"):
        library.ioctl = fcntl.ioctl


if __name__ == "sitecustomize":
    install()
