"""Branches, transformers and switches as lines, by the rules of MATPOWER's DC model.

In that model, a limit on the angle across a line is a limit on its flow.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from scuced.errors import InputError, located
from scuced.formats.system import loss_coefficient
from scuced.instance import Interface, Line
from scuced.messages import Remarks

_NO_REACTANCE, _NO_ANGLE = 1e-12, 1e-9  # per unit, and degrees


class BranchData(NamedTuple):
    place: str  # where the file has it, for messages
    source: str
    target: str
    in_service: bool
    reactance: float  # per unit on the system's base, with the turns ratios in it
    ratings: Sequence[float]  # three or more: A is normal, C is emergency, and 0 is none
    shift: float = 0.0  # degrees
    angle_limits: tuple[float, float] | None = None  # degrees, from source to target
    circuit: str = ""  # its ID among parallel circuits, if the format has one
    terminals: tuple[str, ...] = ()  # of a three-winding transformer, this leg's bus first
    is_in_substation: bool = False  # a switch between two of its nodes
    resistance: float | None = None  # per unit on the system's base
    ac: Mapping[str, Any] = {}  # attributes for the AC check

    @property
    def has_no_impedance(self) -> bool:
        return abs(self.reactance) < _NO_REACTANCE

    @property
    def limits(self) -> tuple[float, float]:
        """In MW, before and after an outage. A third rating under the first is only a filler."""
        normal = self.ratings[0] or math.inf
        return normal, max(normal, self.ratings[2])


def as_lines(branches: list[BranchData], base_mva: float, remarks: Remarks) -> list[Line]:
    live = {f"l{row}": branch for row, branch in enumerate(branches, 1) if branch.in_service}
    offset = _angle_offsets([branch for branch in live.values() if branch.has_no_impedance])
    lines = []
    for name, branch in live.items():
        shift = branch.shift - offset.get(branch.source, 0) + offset.get(branch.target, 0)
        with located(branch.place):
            lines.append(_line(name, branch, shift, base_mva))
        normal, _, emergency, *_ = branch.ratings
        if normal and not emergency and any(rating not in (0, normal) for rating in branch.ratings):
            remarks.add(
                "{}: the third rating is 0, so the first holds after an outage too, "
                "and the others are not used",
                name,
            )
        elif emergency and emergency < branch.limits[0]:
            remarks.add(
                "{}: the third rating is under the first (where 0 is no limit), "
                "so the first holds after an outage too",
                name,
            )
    return lines


def _line(name: str, branch: BranchData, shift: float, base_mva: float) -> Line:
    if branch.has_no_impedance:
        susceptance, push = math.inf, 0.0
    else:
        susceptance = 1 / branch.reactance
        push = -math.radians(shift) * base_mva / branch.reactance + 0.0  # never -0.0
    ends = branch.source, branch.target
    resistance = loss_coefficient(branch.resistance, base_mva)
    return Line(
        name,
        *ends,
        susceptance,
        *branch.limits,
        shift_flow=push,
        resistance=resistance,
        **branch.ac,
    ).checked()


def _angle_offsets(ties: list[BranchData]) -> dict[str, float]:
    """Degrees to take off each bus's angle, so that no line of zero impedance shifts the phase.

    Such a line fixes the angle between its ends. Measuring each end from its own offset moves the
    shift onto the neighbouring lines, and changes no flow.
    """
    steps: dict[str, list[tuple[str, float, BranchData]]] = defaultdict(list)
    for tie in ties:
        steps[tie.source].append((tie.target, -tie.shift, tie))
        steps[tie.target].append((tie.source, tie.shift, tie))
    offset: dict[str, float] = {}
    for root in steps:
        if root in offset:
            continue
        offset[root], reached = 0.0, [root]
        for bus in reached:
            for other, step, tie in steps[bus]:
                if other not in offset:
                    offset[other] = offset[bus] + step
                    reached.append(other)
                elif abs(offset[bus] + step - offset[other]) > _NO_ANGLE:
                    raise InputError(
                        f"{tie.place}: is in a loop of zero impedance whose phase shifts do not "
                        "add up to zero, so its flow would be infinite"
                    )
    return offset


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
    lines: Sequence[Line], branches: Sequence[BranchData], base_mva: float, remarks: Remarks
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
