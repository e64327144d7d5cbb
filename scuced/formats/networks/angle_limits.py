"""Limits on the angle across a line, which in a DC model are limits on its flow."""

import math
from collections.abc import Sequence

from scuced.errors import InputError, located
from scuced.formats.networks.branches import Branch
from scuced.instance import Interface, Line
from scuced.messages import Remarks


def flow_range(low: float, high: float, shift: float, mw_per_radian: float) -> tuple[float, float]:
    """The least and the most MW that keep the angle from `low` to `high`, all in radians."""
    if not low <= high:
        raise InputError("its angle limits must be numbers, with the minimum under the maximum")
    if math.isinf(mw_per_radian):
        if not low <= shift <= high:
            raise InputError("has zero impedance, so its angle is fixed, outside its angle limits")
        return -math.inf, math.inf
    one, other = ((limit - shift) * mw_per_radian for limit in (low, high))
    return min(one, other), max(one, other)  # a negative reactance swaps them


def interface_name(line: str) -> str:
    return f"{line} angle"


def with_angle_limits(
    lines: Sequence[Line], branches: Sequence[Branch], base_mva: float, remarks: Remarks
) -> tuple[list[Line], list[Interface]]:
    """A line's limit is the same both ways, so a tighter one in one direction is an interface."""
    limited, interfaces = [], []
    for line, branch in zip(lines, (branch for branch in branches if branch.in_service)):
        if branch.angle_limits is None:
            limited.append(line)
            continue
        low, high, shift = map(math.radians, (*branch.angle_limits, branch.shift))
        with located(branch.place):
            least, most = flow_range(low, high, shift, line.susceptance * base_mva)
        wider, tighter = max(-least, most), min(-least, most)
        normal, emergency = (min(rating, wider) for rating in branch.limits)
        if wider < branch.limits[1]:
            line = line.replace(normal_limit=normal, emergency_limit=emergency)
            remarks.add("{}: the angle limits allow less flow than the ratings", line.name)
        if tighter < normal:
            interfaces.append(Interface(interface_name(line.name), ((line.name, 1),), most, least))
            remarks.add(
                "{}: the angle limits allow less flow one way than the other; "
                "the smaller limit is an interface, which holds only before an outage",
                line.name,
            )
        limited.append(line)
    return limited, interfaces
