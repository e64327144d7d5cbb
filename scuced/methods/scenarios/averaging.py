"""Which scenarios have a mean day whose cost is a lower bound on theirs."""

import numpy as np

from scuced.instance import Instance, Study, merging
from scuced.instance.data import KINDS
from scuced.instance.element import Role
from scuced.numerics.arrays import Ints


def that_can_be_averaged(study: Study) -> list[Ints]:
    """The numbers of its scenarios, in as few groups as possible."""
    groups: dict[object, list[int]] = {}
    for number, instance in enumerate(study.scenarios.values()):
        groups.setdefault(_all_else(instance), []).append(number)
    return list(map(np.array, groups.values()))


def _all_else(instance: Instance) -> object:
    """All but the right-hand sides. The cost is not convex in a price, or in a unit's curve, ramp
    or outage."""
    values: list[object] = [instance.balance_penalty, instance.emission_prices]
    values.append((instance.load < 0).tobytes())  # which cannot be shed
    for kind, element_type in KINDS.items():
        attributes = element_type.attributes().values()
        names = [a.name for a in attributes if a.compare and Role.RIGHT_HAND_SIDE not in a.role]
        values += [getattr(element, name) for element in getattr(instance, kind) for name in names]
    return tuple(values)


def mean_day(study: Study, group: Ints) -> Instance:
    """A storage unit's modes are binary, and their mean need not be. So it has none."""
    days = [list(study.scenarios.values())[number] for number in group]
    day = merging.mean(days, study.weights.to_numpy()[group]) if len(days) > 1 else days[0]
    return day.replace(storage=[unit.without_modes() for unit in day.storage])
