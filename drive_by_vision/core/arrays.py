"""Names for the kinds of array that are passed around."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Image: TypeAlias = NDArray[Any]  # uint8, rows x columns x BGR unless a name says grey
