"""One day of real time.

    until the day is over
        cut out the next steps and their look-ahead, in the true state, and build their LP
        if it has no schedule, build it again with every limit relaxed
        dispatch one step after another on that LP, for up to an hour, or until a unit trips

The network is factorised once for the whole study.
"""

import numpy as np

from scuced.errors import InputError, argument, located
from scuced.formulation import Problem
from scuced.instance import Instance
from scuced.instance.constraints import HORIZON
from scuced.instance.times import period_name
from scuced.instance.values import at
from scuced.network import LIMIT, Network, make_limits
from scuced.network.losses import LossyNetwork
from scuced.numerics.arrays import Mask
from scuced.run.rolling.joining import Piece, first_periods, joined
from scuced.run.rolling.limits import SpanLimits
from scuced.run.rolling.state import State, StorageTargets, merged, state_after, used_so_far
from scuced.simulation.live import LiveLP, outline
from scuced.simulation.outages import with_outages, without_steam
from scuced.simulation.outlook import Data, Outlook, as_changes
from scuced.simulation.penalties import relaxed
from scuced.simulation.plan import Plan
from scuced.simulation.steps import Steps
from scuced.solution import Solution
from scuced.solvers import Clock


class RealTime:
    def __init__(
        self,
        actual: Instance,
        outlook: Outlook,
        lookahead: int,
        is_fast: Mask,
        is_given: bool,
        gap: float,
        has_losses: bool,
    ) -> None:
        """`actual` gains the outages that follow from others. `lookahead` is in steps.
        `is_given` says whether the user gave the commitment."""
        self._is_given = is_given
        self.actual, self._outlook, self._expected = actual, outlook, outlook.expected
        self._lookahead, self._is_fast, self._gap = lookahead, is_fast, gap
        with located(actual.name):
            self._network = Network(actual)
        self._levels, self._spans = StorageTargets(self._expected), SpanLimits(self._expected)
        self._binding = np.zeros(0, dtype=LIMIT)
        self._has_losses, self._flows = has_losses, np.zeros((0, 1))  # of the last step
        # The user's constraints and the corrective outages have coefficients that follow the data.
        is_fixed = not (actual.constraints or len(self._network.corrective))
        hour = 60 // actual.step_minutes
        sizes = [steps for steps in range(1, min(hour, lookahead) + 1) if hour % steps == 0]
        self._shared = max(sizes, default=1) if is_fixed else 1  # so many steps have one LP

    def day(self, steps: range, planned: Solution, ratio: int, state: State) -> Piece:
        """`planned` begins at the first of the steps, and has `ratio` of them in each period."""
        first, stop = steps.start, steps.start + ratio * len(planned.costs)
        expected = self._expected.window(first, stop, **state)
        plan = Plan(planned, expected, steps, self._is_fast, self._is_given)
        self._state_at_dawn = state
        is_out = self.actual.forced_outages.is_out[:, first : steps.stop]
        trips = without_steam(expected, plan.on[:, : len(steps)], is_out)
        self.actual, self._binding = with_outages(self.actual, trips, first), self._binding[:0]
        pieces, now, self._flows = [], first, plan.flows[:, :1]
        while now < steps.stop:
            last = min(steps.stop, now + self._shared - (now - first) % self._shared)
            kept = self._dispatch(range(now, last), plan, state)
            pieces.append(Piece(now - first, kept))
            state, now = state_after(self.actual, state, now, kept), now + len(kept.costs)
        whole = joined(self.actual.window(first, steps.stop, **self._state_at_dawn), pieces)
        return Piece(first, first_periods(whole, len(steps), 0.0))

    def _dispatch(self, wanted: range, plan: Plan, state: State) -> Solution:
        """At least the first of those steps."""
        first, outlook = wanted.start, self._outlook
        periods = range(first, min(wanted.stop + self._lookahead, plan.stop))
        self._trip_what_cannot_ramp(first, state)
        present, data = self._present(first), outlook.data(periods, first)
        changes = merged(state, present, self._limits(periods, plan, state))
        for is_relaxed in (False, True):
            steps = self._steps(periods, plan, changes, data, is_relaxed)
            if steps.dispatch(data):
                break
        else:
            raise InputError(
                f"{period_name(self.actual.timestamps, first)}: the units cannot keep their own "
                "rules, such as a minimum uptime before maintenance: try a longer "
                + argument("plan_lookahead")
            )
        for now in wanted[1:]:
            later = outlook.data(periods, now)
            is_alike = self._present(now) == present and steps.lp.can_hold(later)
            if not (is_alike and steps.dispatch(later)):
                break
            data = later
        part = steps.lp.problem.instance
        kept = steps.solution(part.window(0, part.periods, **as_changes(self._expected, data)))
        self._binding, self._flows = steps.binding(), kept.flows.to_numpy()[-1:].T
        return kept

    def _present(self, now: int) -> State:
        """A unit that is out is expected to stay out."""
        are_out = np.flatnonzero(self.actual.forced_outages.is_out[:, now])
        units = {self.actual.units[row].name: {"forced_outage": True} for row in are_out}
        return merged(self._outlook.surprises(now), {"units": units})

    def _trip_what_cannot_ramp(self, now: int, state: State) -> None:
        """For one step, if a sudden derating is larger than its ramp."""
        trips, index = np.zeros((len(self.actual.units), 1), dtype=bool), self.actual.index("units")
        for name in self._outlook.surprises(now).get("units", {}):
            unit = self.actual.units[index[name]]
            power = state.get("units", {}).get(name, {}).get("initial_power", unit.initial_power)
            trips[index[name]] = (power or 0) - unit.ramp_down > at(unit.curve_mw[-1], now)
        self.actual = with_outages(self.actual, trips, now)

    def _steps(
        self, periods: range, plan: Plan, changes: State, data: Data, is_relaxed: bool
    ) -> Steps:
        first, stop = periods.start, periods.stop
        data = outline(data) if self._shared > 1 else data
        ends = self._levels.at_the_end(first, stop, changes, with_targets=False)
        changes = merged(changes, ends, as_changes(self._expected, data))
        part = self._expected.window(first, stop, **changes)
        network = self._network.over(part)
        if self._has_losses:
            network = LossyNetwork(network, self._flows.repeat(part.periods, axis=1))
        problem = Problem(relaxed(part) if is_relaxed else part, network)
        on, levels = plan.statuses(problem, first), self._levels.lower[:, stop - 1]
        if stop < self.actual.periods:
            levels = np.maximum(levels, plan.level[:, stop - 1 - plan.first])
        program = plan.bounded(problem, first, on, keeps_modes=not is_relaxed)
        lp = LiveLP(problem, plan.with_targets(program, stop, levels), data)

        known = self._binding[:, None]
        limits = make_limits(known["line"], known["outage"], np.arange(len(periods)), known["side"])
        ratings = problem.network.ratings(limits["line"], limits["outage"], limits["period"])
        lp.add_limits(limits[np.isfinite(ratings)], pooled=True)
        return Steps(lp, 1.0 * on, self._gap, Clock())

    def _limits(self, periods: range, plan: Plan, state: State) -> State:
        """What is left of each limit over a day or the horizon, less what the plan needs later.
        Beyond the plan that is unknown, so a limit that binds in the plan is used as planned."""
        changes, index = {}, self.actual.index("constraints")
        for left in self._spans.remaining(self._spans.limited, periods.start, periods.stop, state):
            name, end = left.constraint.name, periods.start + int(left.stop[-1])
            parts, price = plan.parts[index[name]], plan.prices[index[name], 0]
            own, lower, upper = periods.stop - plan.first, left.lower.copy(), left.upper.copy()
            lower[-1] -= (later := parts[own : end - plan.first].sum())
            upper[-1] -= later
            if end > plan.stop:
                used = used_so_far(state, name) - used_so_far(self._state_at_dawn, name)
                is_whole, planned = left.constraint.over == HORIZON, parts[:own].sum() - used
                upper[-1] = min(upper[-1], planned) if is_whole and price > 0 else upper[-1]
                lower[-1] = min(upper[-1], planned) if is_whole and price < 0 else -np.inf
            changes[name] = {"lower_limit": lower, "upper_limit": upper}
        return {"constraints": changes}
