"""Names for the array types that every layer passes around."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""float32 or complex64, unless a docstring says otherwise."""

Arrays = dict[str, Array]
