"""Keeping the maths on one core."""

from functools import cache

from threadpoolctl import threadpool_limits


@cache
def use_one_thread() -> None:
    """Our matrices are small: BLAS threads only spin, and take the cores that other nodes need."""
    threadpool_limits(1, user_api="blas")
