"""The whole model of an instance. Line limits are left for each method to add in its own way."""

from functools import cached_property

import numpy as np
from scipy import sparse

from scuced.formulation import commitment, curvature, output, reach, reserves, storage, system
from scuced.formulation.combined import CombinedLimits
from scuced.formulation.combined_cycles import combined_cycles
from scuced.formulation.constraints import Constraints, whose_switches_count
from scuced.formulation.fleet import Fleet
from scuced.formulation.interfaces import Interfaces
from scuced.formulation.program import ABSENT, Builder, values
from scuced.formulation.ramps import ramps
from scuced.formulation.security import Security, outage_shortfalls
from scuced.formulation.warm_starts import startup_categories
from scuced.instance import Instance, Scenarios
from scuced.network import Network, screen
from scuced.network.screen import TOLERANCE, Limits
from scuced.numerics.arrays import Floats, Ints, Mask

SWITCHING = ("start", "stop", "warm start")  # the columns that follow from the statuses
FEW_LIMITS = 60  # for a period: about as many as its LP should be given at once


class Problem:
    def __init__(self, instance: Instance, whole: Network | None = None) -> None:
        """`whole` is the network of a longer instance that this one was cut from."""
        self.study: Instance | Scenarios = instance
        self.instance, self.horizon = instance, instance.periods
        self.network = whole.over(instance) if whole else Network(instance)
        self.fleet = fleet = Fleet(instance)
        self.products = products = reserves.Products(instance)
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
        # `pricing` keeps these rows in each unit's own programme, and puts a price on all others.
        self.unit_rows = tuple(model.row_blocks)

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
        self.interfaces = Interfaces(model, instance)
        self.constraints = Constraints(model, fleet, self.network, self.injectors)

        self.program = model.program()
        self.columns = self.program.column_blocks
        # It is its own only scenario. A `TwoStage` has several, each with `horizon` periods.
        self.weights, self.places = np.ones(1), [np.arange(len(self.program.cost))]
        self.combined = CombinedLimits(len(instance.lines))
        is_corrective = len(self.network.corrective) > 0
        self.security = Security(self.network, fleet, self.columns) if is_corrective else None

    @property
    def parts(self) -> list["Problem"]:
        return [self]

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
        return bool(can_overflow and np.min(self.instance.balance_penalty) >= 0)

    @cached_property
    def has_memory(self) -> Mask:
        """For each unit, whether what it does in one period bears on another."""
        fleet, blocks = self.fleet, self.program.row_blocks
        switching_cost = fleet.coldest_start() + fleet.column("shutdown_cost")
        is_tied = (fleet.min_up > 1) | (fleet.min_down > 1) | (switching_cost > 0)
        is_tied = is_tied | (np.minimum(fleet.first_room, fleet.last_output) < fleet.span)
        is_tied |= (blocks["ramp up"] != ABSENT) | (blocks["ramp down"] != ABSENT)
        return np.asarray(is_tied.any(axis=1))

    @property
    def periods_are_independent(self) -> bool:
        return not (self.instance.storage or self.has_memory.any() or self.constraints.tie_periods)

    @cached_property
    def is_only_energy(self) -> bool:
        """Whether the units share no row but the balance and the limits of preventive outages."""
        shared = self.program.rows_named("reserve", "steam on", "constraint")
        return not (shared.any() or self.instance.storage or self.security)

    @cached_property
    def load_flows(self) -> Floats:
        """The flows if each island's reference bus served all its load."""
        return self.network.flows(-self.instance.load)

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

    def flows(self, x: Floats, periods: Ints | slice = slice(None)) -> Floats:
        """Base-case flows at a point of the program, line × period."""
        injection = self._connection @ x[self.injectors.columns[:, periods]]
        injection += values(x, self.columns["shed"][:, periods])
        return self.network.flows(injection - self.instance.load[:, periods])

    def violated(
        self,
        x: Floats,
        periods: Ints | None = None,
        worst_only: bool = True,
        margin: float = 0.0,
        tolerance: float = TOLERANCE,
        corrective: bool = True,
    ) -> Limits:
        """The limits that a point breaks, or comes within a share `margin` of, worst first.

        Of the `corrective` outages, and on a vast grid, only some failures are given, but none
        only if all pass.
        """
        periods = np.arange(self.instance.periods) if periods is None else periods
        allowance = values(x, self.columns["overflow"][:, periods])
        if margin:
            rating = np.minimum(self.network.normal_limit, self.network.emergency_limit)
            allowance -= margin * np.nan_to_num(rating[:, periods], posinf=0)
        flows = self.flows(x, periods)
        enough = FEW_LIMITS * len(periods) if self.network.is_vast else np.inf
        limits, excess = screen(self.network, flows, allowance, periods, worst_only, enough)
        limits = limits[excess > tolerance]
        if not (self.instance.interfaces or self.security):
            return limits
        combined = self.interfaces.violated(x, flows, periods, tolerance)
        if self.security and corrective and not margin:
            is_ready = ~np.isin(periods, limits["period"])
            combined |= self.security.cuts(x, flows, periods, is_ready, tolerance, not worst_only)
        return np.append(self.combined.add(combined), limits)

    @cached_property
    def is_bought_relief(self) -> Mask:
        """The columns that do nothing but relieve limits, at a penalty."""
        return self.program.columns_named("overflow", "interface overflow", "outage shortfall")

    @cached_property
    def seldom_binding(self) -> Mask:
        """Rows worth leaving out of an LP until they are violated."""
        blocks = self.program.row_blocks
        rows = self.program.rows_named(
            "minimum uptime", "minimum downtime", "ramp up", "ramp down", "total shed"
        )
        for name in ("segment", "segment before a stop"):  # the capacity row says nearly as much
            rows[blocks[name][(blocks[name] >= 0) & (blocks["capacity"] >= 0)]] = True
        return rows
