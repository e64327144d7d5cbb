"""Several possible days that have to share one commitment."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scuced.errors import InputError, located, unknown
from scuced.instance import merging
from scuced.instance.element import Element
from scuced.instance.instance import Instance
from scuced.instance.likeness import in_the_order_of, refuse_differences, with_own_outages
from scuced.instance.values import number
from scuced.messages import keeping_warnings
from scuced.numerics.arrays import Floats

MAX_SCENARIOS = 1000
EXPECTED = "(expected)"  # in a table of results, it stands for the mean of the scenarios


def check_count(count: int) -> None:
    if count > MAX_SCENARIOS:
        advice = "keep a sample, or join similar scenarios and add their weights"
        raise InputError(f"{count:,} scenarios are over the limit of {MAX_SCENARIOS:,}: {advice}")


class Scenarios(Mapping[str, Instance]):
    """Instances by name, each with a weight: `Scenarios({"calm": one, "windy": other}, [3, 1])`.

    The weights are equal by default, and are scaled to sum to one. The instances have one network
    and one commitment, and a difference in those or in their rules is an InputError. A unit that
    must be off in only some of them gets a `forced_outage` there.
    """

    has_named_scenarios = True

    def __init__(
        self,
        instances: Mapping[str, Instance] | Sequence[Instance],
        weights: Mapping[str, float] | Sequence[float] | None = None,
        name: str = "scenarios",
        sources: Sequence[str] | None = None,
        with_file_keys: bool = False,
    ) -> None:
        """A list is named s1, s2 and so on. An error calls them by their `sources`. With
        `with_file_keys`, it calls an attribute by its key in an instance file."""
        if not isinstance(instances, Mapping):
            instances = {f"s{n}": instance for n, instance in enumerate(instances, 1)}
        if not instances or not all(isinstance(one, Instance) for one in instances.values()):
            raise InputError("scenarios are one or more Instances, in a list or by name")
        names = list(map(str, instances))
        check_count(len(names))
        _check_names(names)
        sources = sources or [f"scenario {name}" for name in names]
        self.name = name
        alike = _alike(list(instances.values()), sources, with_file_keys)
        self._instances = dict(zip(names, alike))
        self.warnings = tuple(dict.fromkeys(w for one in self.values() for w in one.warnings))
        #: by name, and they sum to one
        self.weights = pd.Series(_shares(weights, names, sources), names, name="weight")

    def __getitem__(self, name: str) -> Instance:
        if name not in self._instances:
            raise unknown("scenario", name, self._instances)
        return self._instances[name]

    def __contains__(self, name: object) -> bool:
        return name in self._instances

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Scenarios) and self._instances == other._instances):
            return False
        return np.allclose(self.weights, other.weights[list(self)], rtol=1e-12, atol=0)

    def __iter__(self) -> Iterator[str]:
        return iter(self._instances)

    def __len__(self) -> int:
        return len(self._instances)

    @property
    def scenarios(self) -> Mapping[str, Instance]:
        return self._instances

    @property
    def first(self) -> Instance:
        """For what they all have in common."""
        return next(iter(self.values()))

    @property
    def periods(self) -> int:
        return self.first.periods

    @cached_property
    def mean(self) -> Instance:
        """The mean scenario, for which the expected-value solution is found."""
        return merging.mean(list(self.values()), self.weights.to_numpy()).replace(name=self.name)

    @cached_property
    def net_load(self) -> pd.DataFrame:
        """The load less all that the profiled units can give, in MW: period × scenario."""
        return net_loads(self)

    def only(self, names: Sequence[str]) -> Scenarios:
        """Some of them, with their weights scaled up."""
        chosen = {name: self[name] for name in names}
        return Scenarios(chosen, self.weights[list(chosen)].tolist(), self.name)

    def map_scenarios(self, change: Callable[[Instance], Instance]) -> Scenarios:
        """A copy with the same change made to each."""
        changed = {name: change(instance) for name, instance in self.items()}
        return Scenarios(changed, self.weights.tolist(), self.name)

    def add(self, *elements: Element) -> Scenarios:
        """A copy with these elements in each: see `Instance.add`."""
        return self._edited(lambda one: one.add(*elements))

    def remove(self, *names: str | tuple[str, str] | Element) -> Scenarios:
        """A copy without these elements in any: see `Instance.remove`."""
        return self._edited(lambda one: one.remove(*names))

    def change(self, kind: str, name: str, /, **changes: Any) -> Scenarios:
        """A copy with that element changed in each: see `Instance.change`."""
        return self._edited(lambda one: one.change(kind, name, **changes))

    def resample(self, minutes: int) -> Scenarios:
        """A copy with periods of that length: see `Instance.resample`."""
        return self._edited(lambda one: one.resample(minutes))

    def _edited(self, edit: Callable[[Instance], Instance]) -> Scenarios:
        with keeping_warnings():  # so that each is logged once, and not for each scenario
            edited = self.map_scenarios(edit)
        return edited.with_warnings(dict.fromkeys(self.warnings + edited.warnings))

    def with_warnings(self, warnings: Iterable[str]) -> Scenarios:
        """A copy that has these warnings in place of its own."""
        changed = copy.copy(self)
        changed.warnings = tuple(warnings)
        return changed

    def summary(self) -> str:
        peaks = [one.load.sum(axis=0).max() for one in self.values()]
        shared = self.first.summary().removeprefix(self.first.name).partition("; peak load")[0]
        peak = f"peak load {min(peaks):,.1f} to {max(peaks):,.1f} MW"
        return f"{self.name}; scenarios {len(self)}{shared}; {peak}"

    def __repr__(self) -> str:
        return f"<Scenarios {self.summary()}>"


#: What is solved. An Instance is a study with one scenario, which has no name and a weight of 1.
#: Both have `scenarios` and `weights` by name, `first`, `mean`, `map_scenarios`, `name`, `periods`,
#: `warnings` and `summary`. `has_named_scenarios` says whether results and messages name them.
Study: TypeAlias = Instance | Scenarios


def net_loads(study: Study) -> pd.DataFrame:
    mw = {
        name: one.load.sum(axis=0) - one.series(one.profiled, "max_power").sum(axis=0)
        for name, one in study.scenarios.items()
    }
    return pd.DataFrame(mw, pd.RangeIndex(1, study.periods + 1, name="period"))


def _alike(instances: list[Instance], sources: Sequence[str], with_keys: bool) -> list[Instance]:
    """With their elements in one order, and the same rules for the commitment."""
    pairs = [f"{sources[0]} and {source}" for source in sources]
    for place in range(1, len(instances)):
        with located(pairs[place]):
            instances[place] = in_the_order_of(instances[0], instances[place])
    instances = with_own_outages(instances)
    for pair, other in zip(pairs[1:], instances[1:]):
        with located(pair):
            refuse_differences(instances[0], other, with_keys)
    return instances


def _check_names(names: list[str]) -> None:
    if EXPECTED in (name.strip().lower() for name in names):
        raise InputError(f'no scenario can be named "{EXPECTED}": the results call their mean that')
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f'two scenarios are named "{twice[0]}"')


def _shares(weights: object, names: list[str], sources: Sequence[str]) -> Floats:
    if isinstance(weights, Mapping | pd.Series):
        if odd := sorted(set(map(str, weights.keys())) ^ set(names)):
            raise InputError(f'"{odd[0]}" is not among both the scenarios and their weights')
        weights = [{str(key): value for key, value in weights.items()}[name] for name in names]
    given = np.ones(len(names)) if weights is None else np.array(weights, dtype=object).ravel()
    if len(given) != len(names):
        raise InputError(f"there are {len(given)} weights for {len(names)} scenarios")
    for weight, source in zip(given, sources):
        with located(f"{source}: its weight"):
            if number(weight) <= 0:
                raise InputError(f"must be above 0, and is {weight:g}")
    return given.astype(float) / given.astype(float).sum()
