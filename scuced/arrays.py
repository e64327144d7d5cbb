"""Short names for the array types, and a ranking that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]


def rank_in_group(groups: Ints) -> Ints:
    """How many earlier entries share each entry's group. The groups must be sorted."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)
