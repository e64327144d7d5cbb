"""The one set of prices of a schedule, whichever method found it.

    take all the duals that prove the dispatch optimal, with its statuses fixed
    keep those at which the load pays least for energy: the cost of the last MW served
    where no MW less could be served, keep those of the next MW instead
    keep those at which the reserves cost least
    keep those with the smallest shadow prices, and then with the prices nearest to zero

Shedding load and the cuts of corrective outages are many, so each enters only if it matters.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.errors import numerical_trouble
from scuced.formulation import Problem
from scuced.formulation.at_rating import is_at_rating, limits_at_rating
from scuced.formulation.prices import Duals, load_served
from scuced.formulation.program import ABSENT, values
from scuced.methods.prices.active import AT_BOUND, RATES, ActiveSet, DispatchLP
from scuced.methods.prices.face import DualFace
from scuced.methods.search import Incumbent
from scuced.network import BASE_CASE
from scuced.network.screen import TOLERANCE, Limits, without
from scuced.numerics.arrays import Floats, Ints, Mask

TRIAL_MOVE = 0.02  # MW: enough to violate an active cut, and few others
LATER_RULES = 0.02  # their share in a trial of all the rules at once
MOST_TRIALS = 12  # each is a pass over the corrective outages
_NOTABLE = 1e-3  # $ for a MW


class FinalPrices(NamedTuple):
    duals: Duals  # `binding` has every limit that is at its rating
    # For each of those: one more MW on it alone saves less than its price, or its price is not
    # unique and such a limit binds in its period.
    is_tied: Mask
    constraint_ties: Mask  # the same of the user's own constraints, constraint × period
    dc_ties: Mask | bool = True  # and of the DC lines


def final_prices(problem: Problem, best: Incumbent) -> FinalPrices:
    selection, priced = _DualSelection(problem, best), None
    while priced is None:
        priced = selection.attempt()
    return priced


def as_found(problem: Problem, best: Incumbent) -> FinalPrices:
    """The solver's own duals. Nothing is known of the others, so each price counts as tied."""
    ties = problem.constraints.shadow_prices(best.duals.constraints) != 0
    return FinalPrices(best.duals, np.ones(len(best.duals.binding), dtype=bool), ties)


class _DualSelection:
    def __init__(self, problem: Problem, best: Incumbent) -> None:
        self._problem, self._dispatch = problem, DispatchLP(problem, best.x)
        x, known = self._dispatch.x, best.duals.binding.copy()
        known["side"] = -np.sign(best.duals.of_binding)
        is_reached = is_at_rating(problem, known, x)
        cuts = known[is_reached & problem.combined.are_cuts(known)]
        self._limits = np.append(limits_at_rating(problem, x), np.unique(cuts))
        self._nearly_reached = known[~is_reached]
        self._is_inexact, self._trials = False, 0
        self._may_move = ~problem.program.columns_named("shed", "total shed")
        self._allow_shedding(values(x, problem.columns["shed"]) > AT_BOUND)

    def attempt(self) -> FinalPrices | None:
        """None if it found something that the next attempt has to take into account."""
        rows = ActiveSet(self._dispatch, self._limits, self._may_move, self._is_inexact)
        face = DualFace(rows.conditions)
        missed = face.fit()
        if missed is None:
            self._allow_for_round_off()
            return None
        if self._hold_modes(rows, missed) or self._add_tied_cuts(rows, face):
            return None
        sums, sum_of_limit, sum_of_constraint = rows.net_prices()
        varies = face.varies(sums)
        # Mostly the prices are unique, unless a cut is missing or a slope is not quite met.
        if varies.any() or self._problem.security or missed.any():
            if not self._choose_energy_prices(rows, face):
                return None
            self._choose_the_rest(rows, face)
        duals = rows.duals(face.duals)
        if self._add_shedding(duals):
            return None

        is_limit, periods = np.isin(np.arange(len(varies)), sum_of_limit), self._limits["period"]
        saves_less = face.can_shrink(sums, varies & is_limit)[sum_of_limit]
        dc_varies, dc_saves_less = self._dc_ties(rows, face, bool(varies.any()))
        shared = np.append(periods[saves_less], np.nonzero(dc_saves_less)[1])
        is_tied = varies[sum_of_limit] & np.isin(periods, shared)
        ties = self._constraint_ties(face, sums, sum_of_constraint, varies, shared)
        dc_ties = dc_varies & np.isin(np.arange(dc_varies.shape[1]), shared)

        limits, of_limits = self._limits, face.duals[rows.of_limits]
        is_priced = of_limits > 1e-9
        # After a corrective outage, a flow at its rating may be only one of many redispatches.
        shown = is_priced | is_tied | ~self._problem.combined.are_cuts(limits)
        signed = -limits["side"] * of_limits * is_priced
        duals = duals._replace(binding=limits[shown], of_binding=signed[shown])
        return FinalPrices(duals, is_tied[shown], ties, dc_ties)

    def _dc_ties(self, rows: ActiveSet, face: DualFace, may_vary: bool) -> tuple[Mask, Mask]:
        """DC line × period: whether its limit's price is not unique, and whether it can shrink.
        That price is the reduced cost of its flow: see `Duals.dc_line_prices`."""
        columns = self._problem.columns["dc flow"]
        own = np.flatnonzero(np.isin(rows.columns, columns) & may_vary)
        earned, moving = rows.conditions.matrix[own], rows.columns[own]
        varies = face.varies(earned)
        shrinks = face.can_shrink(earned, varies, self._dispatch.program.cost[moving])
        return np.isin(columns, moving[varies]), np.isin(columns, moving[shrinks])

    def _constraint_ties(
        self, face: DualFace, sums: sparse.csr_array, places: Ints, varies: Mask, tied_periods: Ints
    ) -> Mask:
        """`places` has the number of each constraint's sum. To raise a lower limit tightens it,
        which may cost more than its price wherever that is not unique."""
        constraints = self._problem.constraints
        rows = self._problem.program.row_blocks["constraint"]
        places = np.where(constraints.can_have_a_price, constraints.by_period(places), ABSENT)
        candidates = varies & np.isin(np.arange(len(varies)), places)
        saves_less = np.append(face.can_shrink(sums, candidates), False)[places]
        is_shared = saves_less.any(axis=0) | np.isin(np.arange(places.shape[1]), tied_periods)
        is_at_lower = self._dispatch.at_lower[constraints.by_period(rows)]
        return np.append(candidates, False)[places] & (is_shared | is_at_lower)

    def _choose_energy_prices(self, rows: ActiveSet, face: DualFace) -> bool:
        """False if there are new cuts."""
        problem = self._problem
        load = load_served(problem, self._dispatch.x)
        load[np.abs(load) <= AT_BOUND] = 0
        last_mw = _where_bounded(problem, rows, face, load)
        payment, sizes = rows.payment(last_mw), self._shadow_price_weights(rows)
        with_later_rules = payment + LATER_RULES * np.abs(payment).max(initial=0) * sizes
        for weights in (payment, with_later_rules) if sizes.any() else (payment,):
            if self._add_cuts(rows, face, weights, last_mw):
                return False
        face.minimise(payment)

        has_no_load = problem.network.island_sums(np.abs(load))[problem.network.island] == 0
        next_mw = _where_bounded(problem, rows, face, last_mw - load - has_no_load)
        if self._add_cuts(rows, face, rows.payment(next_mw), next_mw):
            return False
        face.minimise(rows.payment(next_mw))
        return True

    def _choose_the_rest(self, rows: ActiveSet, face: DualFace) -> None:
        face.minimise(rows.on_block("reserve", self._problem.products.amount))
        face.minimise(self._shadow_price_weights(rows))
        face.minimise(rows.on_block("balance", _by_period(self._problem)))

    def _shadow_price_weights(self, rows: ActiveSet) -> Floats:
        """Among equals, the name that sorts first has the price, and so has the earlier period."""
        problem, later = self._problem, _by_period(self._problem)
        weights = np.zeros(len(rows.has_price))
        for block, kind in (("reserve", "reserve_products"), ("constraint", "constraints")):
            weights += rows.on_block(block, _by_name(problem.instance.names(kind))[:, None] * later)
        names = _names(problem, rows.limits)
        weights[rows.of_limits] = _by_name(names) * later[rows.limits["period"]]
        # A cut's scale is arbitrary, so it counts by the shadow prices that it gives its lines.
        is_cut = problem.combined.are_cuts(rows.limits)
        scales = [sum(p.weight for p in cut.parts) for cut in problem.combined[rows.limits[is_cut]]]
        weights[rows.of_limits[is_cut]] *= scales
        return weights

    def _allow_for_round_off(self) -> None:
        if self._is_inexact:
            raise numerical_trouble("the solver finds no prices for the schedule")
        self._is_inexact = True
        self._limits = np.append(self._limits, self._nearly_reached)

    def _hold_modes(self, rows: ActiveSet, missed: Floats) -> bool:
        """Where a storage unit would gain by its other mode, the rule binds: fix the mode."""
        is_other_mode = self._dispatch.is_other_mode
        would_gain = np.zeros(len(is_other_mode), dtype=bool)
        would_gain[rows.columns[missed > _NOTABLE]] = True
        rates = np.array([self._problem.columns[name] for name in RATES])
        binds = (would_gain & is_other_mode)[rates].any(axis=0)
        self._may_move[rates[binds & is_other_mode[rates]]] = False
        return bool(binds.any())

    def _allow_shedding(self, where: Mask) -> bool:
        """On all the island of each of these buses and periods. Say whether any of it is new."""
        columns, network = self._problem.columns, self._problem.network
        chosen = network.island_sums(where) > 0
        added = np.append(columns["shed"][chosen[network.island]], columns["total shed"][chosen])
        added = added[added != ABSENT]
        is_new = not self._may_move[added].all()
        self._may_move[added] = True
        return is_new

    def _add_shedding(self, duals: Duals) -> bool:
        """Where a price is above the penalty."""
        problem = self._problem
        is_higher = duals.at_buses(problem) > problem.balance_penalty + 1e-6
        return self._allow_shedding(is_higher & (problem.columns["shed"] != ABSENT))

    def _add_tied_cuts(self, rows: ActiveSet, face: DualFace) -> bool:
        """Those that would bind at once if the known cuts were relaxed."""
        weights = np.zeros(len(face.duals))
        weights[rows.of_limits] = self._problem.combined.are_cuts(rows.limits)
        return self._add_cuts(rows, face, weights, 0 * self._problem.load)

    def _add_cuts(self, rows: ActiveSet, face: DualFace, weights: Floats, less: Floats) -> bool:
        """Try a small step of the dispatch that this objective stands for, with so much `less`
        load. An active cut that it violates is missing. Say whether there was one."""
        problem, x = self._problem, self._dispatch.x
        if not (problem.security and weights.any()) or self._trials >= MOST_TRIALS:
            return False
        move = np.zeros(len(x))
        move[rows.columns] = face.move(weights)
        step = TRIAL_MOVE / max(np.abs(move).max(), np.abs(less).max(), 1e-9)
        trial = x + step * move
        periods = np.union1d(problem.program.period[move != 0], np.nonzero(less)[1])
        if not len(periods):
            return False
        flows = problem.flows(trial) + problem.network.added_flows(step * less)
        is_ready = np.ones(len(periods), dtype=bool)
        found = problem.security.cuts(trial, flows[:, periods], periods, is_ready, TOLERANCE, False)
        cuts = without(problem.combined.add(found), self._limits)
        cuts = cuts[is_at_rating(problem, cuts, x)]
        self._limits = np.append(self._limits, cuts)
        self._trials += len(cuts) > 0
        return len(cuts) > 0


def _where_bounded(problem: Problem, rows: ActiveSet, face: DualFace, load: Floats) -> Floats:
    """The load, but none where its payment could fall without end."""
    while (weights := rows.payment(load)).any():
        ray = rows.duals(face.ray(weights, rows.has_price))
        # An island where nothing can move has no price.
        falls = ~(np.sign(load) * ray.at_buses(problem) >= -1e-6) & (load != 0)
        if not falls.any():
            break
        load = np.where(falls, 0, load)
    return load


def _names(problem: Problem, limits: Limits) -> list[str]:
    """They sort by the line, and then by the outage, with the base case first."""
    instance, names = problem.instance, []
    combined = iter(problem.combined[limits[problem.combined.among(limits)]])
    for line, outage, _, _ in limits.tolist():
        parts = [instance.lines[line]] if line < len(instance.lines) else next(combined).parts
        after = "" if outage == BASE_CASE else instance.contingencies[outage].name
        names.append("\n".join([*sorted(part.name for part in parts), after]))
    return names


def _by_period(problem: Problem) -> Floats:
    """Weights from 1 to 1.01, which rise with time."""
    return np.asarray(1 + 0.01 * np.sqrt(np.arange(problem.horizon) / problem.horizon))


def _by_name(names: list[str]) -> Floats:
    """Weights from 1 to 1.01, which rise with the names, so that no order of the input matters."""
    known, rank = np.unique(np.array(names, dtype=str), return_inverse=True)
    return np.asarray(1 + 0.01 * np.sqrt(rank / max(len(known), 1)))
