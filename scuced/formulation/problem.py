"""The whole model of an instance. Line limits are left for each method to add in its own way."""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from scuced.formulation import commitment, curvature, output, reach, reserves, storage, system
from scuced.formulation.combined import CombinedLimits
from scuced.formulation.combined_cycles import combined_cycles
from scuced.formulation.constraints import Constraints, whose_switches_count
from scuced.formulation.fleet import Fleet
from scuced.formulation.interfaces import Interfaces, interface_overflows
from scuced.formulation.losses import LossCuts, excess_losses
from scuced.formulation.program import ABSENT, Builder, Program, values
from scuced.formulation.ramps import ramps
from scuced.formulation.security import Security, outage_shortfalls
from scuced.formulation.warm_starts import startup_categories
from scuced.instance import Study
from scuced.network import Network, screen
from scuced.network.losses import LossyNetwork
from scuced.network.screen import TOLERANCE, Limits
from scuced.numerics.arrays import Floats, Ints, Mask

FEW_LIMITS = 60  # for a period: about as many as its LP should be given at once


class Problem:
    """The program of one scenario. A `TwoStage` has several, with their periods concatenated.

    `instance` is the first scenario, and has the elements that all share. Whatever varies by period
    is in `load`, `series`, `fleet` and `network`, for all `periods`.
    """

    def __init__(self, study: Study, whole: Network | None = None, elastic: bool = False) -> None:
        """`whole` is the network of a longer instance that this one was cut from. An `elastic`
        problem is for a diagnosis: see `Builder.make_elastic`."""
        instances = list(study.scenarios.values())
        self.study, self.instance, self.weights = study, instances[0], study.weights.to_numpy()
        self.horizon = self.instance.periods  # of one scenario
        self.periods = self.horizon * len(instances)
        self.network = whole.over(*instances) if whole else Network(*instances)
        self.load, self.balance_penalty = self.network.load, self.network.balance_penalty
        self.combined = CombinedLimits(len(self.instance.lines))
        self.products = reserves.Products(*instances)
        self._formulate(elastic)
        self.interfaces = Interfaces(self.network, self.columns)
        network, is_corrective = self.network, len(self.network.corrective) > 0
        self.security = (
            Security(network.lossless, self.fleet, self.columns) if is_corrective else None
        )
        self.loss_cuts = None
        if isinstance(network, LossyNetwork) and network.has_excess.any():
            self.loss_cuts = LossCuts(network, self.columns)

    def _formulate(self, elastic: bool) -> None:
        """Each function adds blocks of variables and constraints, and declares their properties."""
        instance, products = self.instance, self.products
        self.fleet = fleet = Fleet(instance)
        model = Builder(instance.periods)

        on, start, stop = commitment.switching(model, fleet)
        commitment.minimum_times(model, fleet, on, start, stop, whose_switches_count(instance))
        startup_categories(model, fleet, start, stop)
        power, segment = output.production(model, fleet, on)
        output.segment_limits(model, fleet, segment)
        held = reserves.held_by_units(model, fleet, products)
        holds_reserve = (held >= 0).sum(axis=0) > 0  # elsewhere the segment limits say as much
        output.capacity(model, fleet, power, held, holds_reserve)
        ramps(model, fleet, power, held)
        reach.corrective_limits(model, fleet)
        system.profiled_output(model, instance)
        reserves.held_by_profiled(model, products)
        curvature.missed_cost(model, fleet)
        combined_cycles(model, fleet, on, power)
        storage.storage_modes(model, instance)
        storage.storage_switching(model, instance)
        storage.storage_levels(model, instance)
        self.injectors = system.injectors(model, instance)
        reserves.held_by_storage(model, products)
        reserves.requirements(model, products)
        system.balance(model, self.network, self.injectors)
        system.overflows(model, self.network)
        outage_shortfalls(model, self.network)
        interface_overflows(model, self.network)
        self.constraints = Constraints(model, fleet, self.network, self.injectors)
        if elastic:
            model.make_elastic()
        excess_losses(model, self.network)

        self._program = model.program()
        self.columns = model.column_blocks
        self.places = [np.arange(len(self._program.cost))]  # of each part's columns

    @cached_property
    def program(self) -> Program:
        """A `TwoStage` builds it on first use."""
        return self._program

    @property
    def parts(self) -> list["Problem"]:
        """The problem of each scenario."""
        return [self]

    def for_another_thread(self) -> "Problem":
        """The same, but it finds and numbers its further combined limits by itself."""
        other = copy.copy(self)
        other.combined = self.combined.copy()
        other.security = self.security and self.security.with_empty_cache()
        return other

    def series(self, kind: str, name: str) -> Floats:
        return self.network.series(kind, name)

    def names(self, kind: str, rename: Callable[[list[str]], list[str]] = list) -> list[str]:
        """Along an axis that a block is `of`. An island has the name of its reference bus.
        `rename` is applied to all the elements of the instance, before any are picked."""
        subsets = {
            "islands": ("buses", self.network.references),
            "corrective": ("contingencies", self.network.corrective),
            "monitored": ("lines", self.network.monitored),
        }
        if kind not in subsets:
            return rename(self.instance.names(kind))
        among, chosen = subsets[kind]
        names = self.names(among, rename)
        return [names[number] for number in chosen]

    @property
    def held_reserve(self) -> Ints:
        """Product × holder × period. The holders are the instance's `reserve_holders`."""
        blocks = self.program.column_blocks_with(held_reserve=True)
        return np.concatenate(list(blocks.values()), axis=1)

    @cached_property
    def is_slack(self) -> Mask:
        return self.program.columns_with(slack=True)

    @cached_property
    def lazy_rows(self) -> Mask:
        """The constraints that an LP should leave out until they are violated."""
        program = self.program
        return program.rows_with(lazy=True) | output.nearly_implied_segment_limits(program)

    @property
    def statuses(self) -> Ints:
        return self.columns["on"][:, : self.horizon]

    @property
    def period_weights(self) -> Floats:
        return np.repeat(self.weights, self.horizon)

    @property
    def has_limits(self) -> bool:
        return bool(self.instance.lines or self.instance.interfaces or self.security)

    @property
    def is_soft(self) -> bool:
        """Whether a penalty can be paid for shedding load, and for overloading any line."""
        is_rated = np.isfinite(np.minimum(self.network.normal_limit, self.network.emergency_limit))
        can_overflow = (self.columns["overflow"][is_rated] != ABSENT).all()
        return bool(can_overflow and self.balance_penalty.min() >= 0)

    @cached_property
    def is_time_coupled(self) -> Mask:
        """For each unit, whether what it does in one period bears on another."""
        fleet = self.fleet
        switching_cost = fleet.coldest_start() + fleet.column("shutdown_cost")
        is_coupled = (fleet.min_up > 1) | (fleet.min_down > 1) | (switching_cost > 0)
        is_coupled = is_coupled | (np.minimum(fleet.first_room, fleet.last_output) < fleet.span)
        for rows in self.program.row_blocks_with(time_coupled=True, of=("units",)).values():
            is_coupled |= rows != ABSENT
        return np.asarray(is_coupled.any(axis=1))

    @property
    def periods_are_independent(self) -> bool:
        is_linked = self.program.rows_with(time_coupled=True).any() or self.constraints.tie_periods
        return not (is_linked or self.is_time_coupled.any())

    @cached_property
    def is_energy_only(self) -> bool:
        """Whether the units share no constraint but the balance and the limits of preventive
        outages."""
        program = self.program
        others = program.rows_with(unit_own=False) & ~program.rows_named("balance", "total shed")
        return not (others.any() or self.security)

    @cached_property
    def load_flows(self) -> Floats:
        """The flows if each island's reference bus served all its load."""
        return self.network.flows(-self.load)

    @cached_property
    def by_column(self) -> sparse.csc_array:
        """The program's matrix, stored so that a column's rows are quick to find."""
        return self.program.rows.matrix.tocsc()

    @cached_property
    def _connection(self) -> sparse.csr_array:
        """The report's V: bus × injector."""
        bus, sign, _ = self.injectors
        shape = len(self.instance.buses), len(bus)
        return sparse.csr_array((sign, (bus, np.arange(len(bus)))), shape=shape)

    @cached_property
    def _rated_overflow(self) -> Ints:
        return self.columns["overflow"][self.network.rated.lines]

    @cached_property
    def _lower_rating(self) -> Floats:
        """Of each rated line in each period, or zero if it has none."""
        _, normal, emergency = self.network.rated
        return np.nan_to_num(np.minimum(normal, emergency), posinf=0)

    def flows(self, x: Floats, periods: Ints | slice = slice(None)) -> Floats:
        """Base-case flows at a point of the program, line × period."""
        injection = self._connection @ x[self.injectors.columns[:, periods]]
        injection += values(x, self.columns["shed"][:, periods])
        injection -= self.load[:, periods]
        return self.network.flows(injection, periods)

    def earned(self, prices: Floats) -> Floats:
        """What one unit of each column earns at these prices, bus × period."""
        (bus, sign, columns), earned = self.injectors, np.zeros(len(self.program.cost) + 1)
        np.add.at(earned, columns.ravel(), (sign[:, None] * prices[bus]).ravel())
        earned[self.columns["shed"]] = prices
        return earned[:ABSENT]

    def violated(
        self,
        x: Floats,
        periods: Ints | None = None,
        worst_only: bool = True,
        margin: float = 0.0,
        tolerance: float = TOLERANCE,
        corrective: bool = True,
    ) -> Limits:
        """The limits that a point violates, or comes within a share `margin` of, worst first.

        Of the `corrective` outages, only some failures are given, but none only if all pass.
        """
        chosen = slice(None) if periods is None else periods
        allowance = values(x, self._rated_overflow[:, chosen])
        if margin:
            allowance -= margin * self._lower_rating[:, chosen]
        flows = self.flows(x, chosen)
        limits, excess = screen(self.network, flows, allowance, periods, worst_only)
        limits = limits[excess > tolerance]
        if not (self.instance.interfaces or self.security or self.loss_cuts):
            return limits
        periods = np.arange(self.periods)[chosen]
        combined = self.interfaces.violated(x, flows, periods, tolerance)
        if self.loss_cuts and not margin:  # a cut has no rating to come near to
            combined |= self.loss_cuts.violated(x, flows, periods, tolerance)
        if self.security and corrective and not margin:
            is_ready = ~np.isin(periods, limits["period"])
            combined |= self.security.cuts(x, flows, periods, is_ready, tolerance, not worst_only)
        return np.append(self.combined.add(combined), limits)
