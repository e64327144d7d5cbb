"""The user's own constraints, each written once for every span: a period, a day or the horizon.

That inequality stands at the last period of its span. It is divided by the constraint's `scale`, so
that it is in MW as the rest of the model is, and the solvers' tolerances mean the same to it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scuced.errors import InputError
from scuced.formulation.big_m import LARGE, Inequality, tightened
from scuced.formulation.emissions import emission_terms
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import ABSENT, Builder, Entries
from scuced.formulation.system import Injectors
from scuced.instance import Constraint, Instance
from scuced.instance.constraints import STATUSES, SWITCHES, TERM_KINDS, Spans
from scuced.instance.emissions import Emissions, weights_per_mw
from scuced.network import Network
from scuced.numerics.arrays import Floats, Mask

_ROUND_OFF = 1e-12  # of a shift factor
_WIDEST_SPREAD = 1e6  # of the weights on statuses: the inverse of a solver's tolerance on them
_MODERATE = 1e3  # scaled entries are within this factor of 1, where the weights allow


class ConstraintTerms(NamedTuple):
    """One constraint's, as the user wrote them."""

    statuses: Entries
    power: Entries
    emissions: Entries


def whose_switches_count(instance: Instance) -> Mask:
    """The units whose starts or stops are in some constraint, perhaps by their fuel."""
    terms = [term for constraint in instance.constraints for term in constraint.terms]
    named = {name for kind, weights in terms if kind in SWITCHES for name, _ in weights}
    if any(kind == "emissions" for kind, _ in terms):
        named |= {u.name for u in instance.units if u.fuel_emissions and any(u.startup_fuel)}
    return np.array([unit.name in named for unit in instance.units], dtype=bool)


def _refuse_a_big_m_on_power(instance: Instance, constraint: Constraint) -> None:
    """A solver holds a MW only to its tolerance. Under a huge weight, that outweighs the limit."""
    weights = weights_per_mw(instance, constraint)
    limits = np.abs(np.append(constraint.lower_limit, constraint.upper_limit))
    is_spread = len(weights) and weights.max() >= _WIDEST_SPREAD * weights.min()
    if is_spread and limits.min() < weights.max() / _MODERATE:
        raise InputError(
            f'constraint "{constraint.name}": its weights on a MW run from {weights.min():g} to '
            f"{weights.max():g}, which is more than a solver can hold: "
            'to switch it by a unit, put the large weight on that unit\'s "on"'
        )


class Constraints:
    """Arrays are constraint × period."""

    def __init__(self, model: Builder, fleet: Fleet, network: Network, injectors: Injectors):
        self._instance = instance = fleet.instance
        self._columns, self._network, self._injectors = model.column_blocks, network, injectors
        self._fleet = fleet
        constraints, shape = instance.constraints, (len(instance.constraints), model.periods)
        self.tie_periods = any(instance.ties_periods(constraint) for constraint in constraints)
        kinds = {kind for constraint in constraints for kind in constraint.kinds}
        counts_fuel = "emissions" in kinds and any(unit.fuel_emissions for unit in fleet.units)
        self.count_details = counts_fuel or not kinds.isdisjoint(SWITCHES)  # segments or switches
        self._on_lines = np.zeros((len(constraints), len(instance.lines)))
        self._terms = [self._terms_of(row, c) for row, c in enumerate(constraints)]
        self.constant = np.zeros(shape)  # the flows that the load drives
        if self._on_lines.any():
            self.constant = self._on_lines @ network.flows(-instance.load)

        self._bounds = model.bounds() if constraints else np.zeros((2, 1))
        self._in_model: list[Entries] = []  # with each big M tightened
        self.scale = np.ones((len(constraints), 1))
        self._last = np.zeros(shape, dtype=int)  # the last period of each one's span
        lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
        for row, (constraint, terms) in enumerate(zip(constraints, self._terms)):
            spans = constraint.spans(model.periods, instance.step_minutes)
            given = spans.sums(self.constant[row])
            spans = spans._replace(lower=spans.lower - given, upper=spans.upper - given)
            _refuse_a_big_m_on_power(instance, constraint)
            terms, spans = self._tightened(constraint, terms, spans)
            self._in_model.append(self._joined(list(terms)))
            self.scale[row] = self._scale_of(constraint, terms.statuses)
            self._last[row] = spans.stop[spans.of_period] - 1
            lower[row, spans.stop - 1] = spans.lower / self.scale[row]
            upper[row, spans.stop - 1] = spans.upper / self.scale[row]
        self._write(model, lower, upper)

    @property
    def entries(self) -> list[Entries]:
        """Of each constraint, with the user's own weights."""
        return [self._joined(list(terms)) for terms in self._terms]

    def _write(self, model: Builder, lower: Floats, upper: Floats) -> None:
        penalty = self._instance.series(self._instance.constraints, "penalty")
        largest_sums = self._largest_sums()
        self.excess = over, under = tuple(
            model.columns(
                name,
                np.isfinite(side) & (penalty >= 0),
                upper=1 + largest_sums + np.abs(side),
                cost=penalty * self.scale,
                of=("constraints",),
                slack=True,
            )
            for name, side in (("over the limit", upper), ("under the limit", lower))
        )
        where, terms = np.isfinite(lower) | np.isfinite(upper), [(-1, over), (1, under)]
        model.rows("constraint", where, terms, lower, upper, of=("constraints",), priced=True)
        for row, (weights, columns) in enumerate(self._in_model):
            term = weights / self.scale[row], columns
            model.add_to_rows("constraint", (row, self._last[row]), term)

    def _largest_sums(self) -> Floats:
        """The most that each span's terms can come to, in size."""
        sums, sizes = np.zeros(self._last.shape), np.abs(self._bounds).max(axis=0)
        for row, (weights, columns) in enumerate(self._in_model):
            np.add.at(sums[row], self._last[row], (np.abs(weights) * sizes[columns]).sum(axis=0))
        return sums / self.scale

    def _terms_of(self, row: int, constraint: Constraint) -> ConstraintTerms:
        """It also notes the constraint's weights on the lines."""
        instance = self._instance
        statuses: list[Entries] = []
        power: list[Entries] = []
        emissions: list[Entries] = []
        generators = np.vstack([self._columns["output"], self._columns["profiled"]])
        for kind, named in constraint.terms:
            if kind == "emissions":
                emissions = emission_terms(self._fleet, self._columns, Emissions(instance, named))
                continue
            index = instance.index(TERM_KINDS[kind][0])
            weights = np.zeros((len(index), 1))
            weights[[index[name] for name, _ in named], 0] = [weight for _, weight in named]
            weights = weights * constraint.factor(kind, instance.step_hours)
            if kind in STATUSES:
                weights = weights * instance.forced_outages.counts(kind)
            if kind == "flow":
                self._on_lines[row] = weights[: len(instance.lines), 0]
                power += self._through_lines(self._on_lines[row])
                weights, kind = weights[len(instance.lines) :], "dc flow"
            columns = generators if kind == "output" else self._columns[kind]
            (statuses if kind in STATUSES else power).append((weights, columns))
        return ConstraintTerms(*map(self._joined, (statuses, power, emissions)))

    def _joined(self, parts: list[Entries]) -> Entries:
        none = np.zeros((0, self._instance.periods), dtype=int)
        weights = np.vstack([1.0 * none, *(np.broadcast_to(w, c.shape) for w, c in parts)])
        columns = np.vstack([none, *(columns for _, columns in parts)])
        weights *= columns != ABSENT
        return weights[weights.any(axis=1)], columns[weights.any(axis=1)]

    def _tightened(
        self, constraint: Constraint, terms: ConstraintTerms, spans: Spans
    ) -> tuple[ConstraintTerms, Spans]:
        """With small weights in place of any big M."""
        weights = terms.statuses[0].copy()
        if not weights.size:
            return terms, spans
        others, columns = self._joined([terms.power, terms.emissions])
        ends = others * self._bounds[:, columns]
        least, most = (spans.sums(end.sum(axis=0)) for end in (ends.min(axis=0), ends.max(axis=0)))
        lower, upper, is_hard = spans.lower.copy(), spans.upper.copy(), constraint.penalty < 0
        for span, (first, stop) in enumerate(zip(spans.first, spans.stop)):
            own = weights[:, first:stop]
            above = Inequality(own.flatten(), least[span], most[span], upper[span])
            if above.spread <= LARGE:
                continue
            below = above.mirrored(lower[span])
            if below.surplus <= 0:
                above = tightened(above, is_hard)
                lower[span], upper[span] = -np.inf, above.limit
            elif above.surplus <= 0:
                below = tightened(below, is_hard)
                above, lower[span], upper[span] = below.mirrored(0), -below.limit, np.inf
            own[:] = above.weights.reshape(own.shape)
            if is_hard and above.spread > _WIDEST_SPREAD:
                raise InputError(
                    f'constraint "{constraint.name}": its largest weight on a status is '
                    f"{above.spread:.0e} times its smallest part, and a solver holds only "
                    f"{_WIDEST_SPREAD:.0e}: use smaller weights, or one constraint for each limit"
                )
        terms = terms._replace(statuses=(weights, terms.statuses[1]))
        return terms, spans._replace(lower=lower, upper=upper)

    def _scale_of(self, constraint: Constraint, statuses: Entries) -> float:
        """A power of two near its largest weight on a MW. A status counts as its unit's size."""
        sizes = np.ones(self._bounds.shape[1])
        for block in STATUSES:
            sizes[self._columns[block]] = np.maximum(self._fleet.p_max.max(axis=1), 1)[:, None]
        per_mw = weights_per_mw(self._instance, constraint)
        largest = np.append(per_mw, np.abs(statuses[0]) / sizes[statuses[1]]).max(initial=0) or 1
        scale = np.clip(_MODERATE * per_mw.min(initial=np.inf), largest / _MODERATE, largest)
        return float(2.0 ** np.round(np.log2(scale)))

    def _through_lines(self, weights: Floats) -> list[Entries]:
        if not weights.any():
            return []
        network, periods = self._network, np.arange(self._instance.periods)
        rows = sparse.csr_array(weights[None])[0 * periods]
        factors = network.period_factors(network.on_intact_grid(rows, periods))
        factors = factors * (np.abs(factors) > _ROUND_OFF * np.abs(weights).max())
        bus, sign, columns = self._injectors
        return [(sign[:, None] * factors[bus], columns), (factors, self._columns["shed"])]

    def add_flows(self, flows: Floats) -> Floats:
        """To those that the load drives. Returns what they add to each constraint of the model, at
        the last period of its span."""
        added, of_rows = self._on_lines @ flows, np.zeros(self._last.shape)
        self.constant = self.constant + added
        np.add.at(of_rows, (np.arange(len(added))[:, None], self._last), added / self.scale)
        return of_rows

    def parts(self, x: Floats) -> Floats:
        """What each period adds to each sum, at a point of the program."""
        x, parts = np.append(x, 0), self.constant.copy()  # the 0 is for any absent column
        on, output = x[self._columns["on"]], x[self._columns["output"]]
        output = np.vstack([output, x[self._columns["profiled"]]])
        is_schedule = (np.abs(on - on.round()) < 1e-6).all()
        for part, constraint, terms in zip(parts, self._instance.constraints, self._terms):
            statuses, power, emitted = ((w * x[columns]).sum(axis=0) for w, columns in terms)
            if is_schedule and (named := dict(constraint.terms).get("emissions")):
                # Where no limit binds, segments and warm starts may overstate the fuel.
                emitted = Emissions(self._instance, named).of_schedule(on, output).sum(axis=0)
            part += statuses + power + emitted
        return parts

    def by_period(self, of_rows: Any) -> Any:
        """From a number at the last period of each span to one in all its periods."""
        return np.take_along_axis(of_rows, self._last, axis=1)

    @property
    def can_have_a_price(self) -> Mask:
        """Constraint × 1. A dispatch's statuses are fixed, so a hard limit on those alone saves
        nothing, whatever the LP's dual."""
        can_be_priced = [
            c.penalty >= 0 or not set(STATUSES).issuperset(c.kinds)
            for c in self._instance.constraints
        ]
        return np.array(can_be_priced, dtype=bool)[:, None]

    def shadow_prices(self, duals: Floats) -> Floats:
        """What a limit higher by one would save a dispatch."""
        return -self.by_period(duals) / self.scale * self.can_have_a_price + 0.0

    def on_lines(self, duals: Floats) -> Floats:
        """The price that the constraints put on each line's flow: period × line. It holds for the
        intact grid's flows too."""
        prices = (self.by_period(duals) / self.scale).T @ self._on_lines
        if not self._network.has_topologies:
            return prices
        periods = np.arange(len(prices))
        return self._network.on_intact_grid(sparse.csr_array(prices), periods).toarray()

    def earned(self, duals: Floats, width: int) -> Floats:
        """What one unit of each variable earns at those dual values."""
        earned = np.zeros(width + 1)
        for price, (weights, columns) in zip(self.by_period(duals) / self.scale, self._in_model):
            np.add.at(earned, columns, price * weights)
        return earned[:ABSENT]
