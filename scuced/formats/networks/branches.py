"""Branches, transformers and switches as lines, by the rules of MATPOWER's DC model."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from scuced.errors import InputError, located
from scuced.instance import Line
from scuced.messages import Remarks

_NO_REACTANCE, _NO_ANGLE = 1e-12, 1e-9  # per unit, and degrees


class Branch(NamedTuple):
    place: str  # where the file has it, for messages
    source: str
    target: str
    in_service: bool
    reactance: float  # per unit on the system's base, with the turns ratios in it
    ratings: Sequence[float]  # three or more: A is normal, C is emergency, and 0 is none
    shift: float = 0.0  # degrees
    angle_limits: tuple[float, float] | None = None  # degrees, from source to target
    circuit: str = ""  # its ID among its twins, if the format has one
    terminals: tuple[str, ...] = ()  # of a three-winding transformer, this leg's bus first
    is_in_substation: bool = False  # a switch between two of its nodes

    @property
    def has_no_impedance(self) -> bool:
        return abs(self.reactance) < _NO_REACTANCE

    @property
    def limits(self) -> tuple[float, float]:
        """In MW, before and after an outage. A third rating under the first is only a filler."""
        normal = self.ratings[0] or math.inf
        return normal, max(normal, self.ratings[2])


def as_lines(branches: list[Branch], base_mva: float, remarks: Remarks) -> list[Line]:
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


def _line(name: str, branch: Branch, shift: float, base_mva: float) -> Line:
    if branch.has_no_impedance:
        susceptance, push = math.inf, 0.0
    else:
        susceptance = 1 / branch.reactance
        push = -math.radians(shift) * base_mva / branch.reactance + 0.0  # never -0.0
    ends = branch.source, branch.target
    return Line(name, *ends, susceptance, *branch.limits, shift_flow=push).checked()


def _angle_offsets(ties: list[Branch]) -> dict[str, float]:
    """Degrees to take off each bus's angle, so that no line of zero impedance shifts the phase.

    Such a line fixes the angle between its ends. Measuring each end from its own offset moves the
    shift onto the neighbouring lines, and changes no flow.
    """
    steps: dict[str, list[tuple[str, float, Branch]]] = defaultdict(list)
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
