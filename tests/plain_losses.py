"""The plain MIP with losses, and with none of scuced's mathematics.

Each line has a column for its loss. Tangents hold that above resistance × flow², which is a
relaxation. Where its optimum wastes energy, chords hold the loss below the curve too, with a binary
for each chord. That is still a relaxation, so every bound here is a proof.
"""

import copy
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from plain_mip import INF, PlainMip, at
from random_scenarios import PlainTwoStage

CLOSED = 1e-5  # the gap at which a bracket is the optimum
MOST_MIPS, MOST_NODES, MOST_LPS = 12, 200, 30
WEIGHT = 100  # of a row on a loss, so that the solver's tolerance is less in MW
INFEASIBLE = 2  # SciPy's status


class Loss(NamedTuple):
    resistance: float
    flow: int  # a column
    mw: int  # a column
    when: object  # the period, or the scenario and the period

    def excess(self, x):
        """Over the true loss."""
        return x[self.mw] - self.resistance * x[self.flow] ** 2

    def over_tangent(self, flow):
        slope, height = 2 * self.resistance * flow, self.resistance * flow**2
        return [(WEIGHT, self.mw), (-WEIGHT * slope, self.flow), (WEIGHT * height, 0)]


class Bracket(NamedTuple):
    """The true optimum lies from `bound` to `cost`. It is convex if tangents alone proved it."""

    bound: float
    cost: float
    is_convex: bool

    @property
    def is_closed(self):
        if self.cost == INF:
            return self.bound == INF
        return self.cost - self.bound <= CLOSED * max(abs(self.cost), 1)


class LossyMip(PlainMip):
    """Half of each loss is a load at each end, also after an outage. No row sets its size yet."""

    def __init__(self, instance):
        self.losses = {}
        super().__init__(instance)

    def grid(self, t):
        lines = [line for line in self.instance.lines if line.resistance and at(line.in_service, t)]
        columns = [self.column() for _ in lines]
        for line, mw in zip(lines, columns):
            for bus in (line.source, line.target):
                self.injection[bus, t].append((-0.5, mw))
        super().grid(t)
        for line, mw in zip(lines, columns):
            [(_, flow)] = self.named["flow", line.name, t]
            self.losses[line.name, t] = Loss(line.resistance, flow, mw, t)


def draft(mip):
    """A copy that can take rows and columns of its own."""
    other = copy.copy(mip)
    other.columns, other.entries, other.sides = [*mip.columns], [*mip.entries], [*mip.sides]
    return other


def peak_load(instance):
    return np.abs(instance.series(instance.buses, "load")).sum(axis=0).max()


class Judge:
    """The optimum of an instance with losses, or of its scenarios."""

    def __init__(self, study):
        self.mip = PlainTwoStage(study, LossyMip)
        self.losses = [
            Loss(loss.resistance, left + loss.flow, left + loss.mw, (left, loss.when))
            for left, part in self.mip.parts.items()
            for loss in part.losses.values()
        ]
        self.tolerance = 1e-8 + 1e-9 * peak_load(study.first)  # MW
        self.tangents, self.corners = defaultdict(list), {}  # flows, by loss
        for loss in self.losses:
            typical = 0.02 / loss.resistance  # the flow of which 2% is lost
            self.tangents[loss] += [
                side * typical * 2.0**n for side in (1, -1) for n in range(-2, 4)
            ]

    def bracket(self, presolve=False):
        known = Bracket(-INF, INF, True)
        for _ in range(MOST_MIPS):
            limits = {"node_limit": MOST_NODES, "mip_rel_gap": CLOSED / 10}
            found = self.relaxation().solve(presolve, **limits)
            if found.status == INFEASIBLE:
                return known._replace(bound=known.cost)
            if found.x is None:
                break
            known = known._replace(bound=max(known.bound, found.mip_dual_bound))
            if known.is_closed:
                break
            self.add_tangents(found.x)
            if not (relaxed := self.relaxed_dispatch(found.x)):
                continue
            cost, x = self.true_dispatch(relaxed)
            if (known := known._replace(cost=min(known.cost, cost))).is_closed:
                break
            if not found.success:  # out of nodes, and more chords would need more
                break
            are_tangents_enough = Bracket(found.fun, relaxed.fun, True).is_closed
            if (self.corners or are_tangents_enough) and self.add_corners(relaxed.x, x):
                known = known._replace(is_convex=False)
        return known

    def relaxation(self):
        mip = draft(self.mip)
        for loss, flows in self.tangents.items():
            for flow in flows:
                mip.row(loss.over_tangent(flow), low=0)
        for loss, flows in self.corners.items():
            add_chords(mip, loss, np.array(sorted(flows)))
        return mip

    def add_tangents(self, x):
        """Returns whether `x` needed any."""
        short = [loss for loss in self.losses if loss.excess(x) < -self.tolerance]
        for loss in short:
            to_the_nearest = np.sqrt(-loss.excess(x) / loss.resistance)
            self.tangents[loss] += [x[loss.flow] + to_the_nearest * n for n in (-0.5, 0, 0.5)]
        return self.mip.add_tangents(x) > 0 or bool(short)

    def relaxed_dispatch(self, start):
        """With the binaries of `start`, and tangents until none is missing."""
        for _ in range(MOST_LPS):
            if not (found := self.relaxation().solve(True, start.round())).success:
                break
            if not self.add_tangents(found.x):
                return found
        return None

    def true_dispatch(self, found):
        """The cost and the columns of a schedule near it that has the true losses, if one is found:
        each loss equals its tangent, and the flows may move less and less."""
        x, reach = found.x, INF
        for turn in range(MOST_LPS):
            if all(abs(loss.excess(x)) <= self.tolerance for loss in self.losses):
                return found.fun + self.mip.add_tangents(x), x
            mip = draft(self.mip)
            for loss in self.losses:
                mip.row(loss.over_tangent(x[loss.flow]), 0, 0)
                mip.row([(1, loss.flow)], x[loss.flow] - reach, x[loss.flow] + reach)
            if not (found := mip.solve(True, x[: len(mip.columns)].round())).success:
                break
            self.mip.add_tangents(found.x)
            moved = max(abs(found.x[loss.flow] - x[loss.flow]) for loss in self.losses)
            x, reach = found.x, moved / 2 if turn > 1 else INF
        return INF, None

    def add_corners(self, relaxed, true):
        """At the flows of both schedules, in the periods that waste energy. Returns those."""
        wasteful = {loss.when for loss in self.losses if loss.excess(relaxed) > self.tolerance}
        for loss in (loss for loss in self.losses if loss.when in wasteful):
            if loss not in self.corners:
                self.corners[loss] = self.range_of(loss.flow)
            corners = self.corners[loss]
            for flow in (x[loss.flow] for x in (true, relaxed) if x is not None):
                if loss.resistance * np.square(np.subtract(corners, flow)).min() > self.tolerance:
                    corners.append(flow)
        return wasteful

    def range_of(self, column):
        """In the LP relaxation, and a little more."""
        lp, ends = draft(self.mip), []
        for side in (1, -1):
            lp.columns = [
                (side * (n == column), low, high, False)
                for n, (_, low, high, _) in enumerate(lp.columns)
            ]
            ends.append(side * (lp.solve(False).fun - 1e4 * self.tolerance))
        return ends


def add_chords(mip, loss, corners):
    """The flow fills the pieces between the corners in order, and the loss is under the chords."""
    filled = [mip.column(high=1) for _ in corners[1:]]
    for piece, following in zip(filled, filled[1:]):
        is_full = mip.column(high=1, integer=True)
        mip.row([(1, piece), (-1, is_full)], low=0)
        mip.row([(1, is_full), (-1, following)], low=0)
    heights = loss.resistance * corners**2
    mip.row([(-1, loss.flow), (corners[0], 0), *zip(np.diff(corners), filled)], 0, 0)
    mip.row([(-1, loss.mw), (heights[0], 0), *zip(np.diff(heights), filled)], low=0)


def commit(mip, solution):
    for (name, t), on in mip.on.items():
        mip.row([(1, on)], *[solution.commitment[name].iloc[t]] * 2)


def keep_idle(mip, solution):
    """Prices fix the storage modes too, and a schedule does not say the mode of an idle store.
    Holding it idle can only widen the range of prices."""
    for (kind, name, t), terms in mip.named.items():
        if kind != "flow" and getattr(solution, kind)[name].iloc[t] < 1e-7:
            mip.row(terms, high=0)


def objection(instance, solution):
    """Why this is not a schedule of the true model at the cost that it claims, if it is not."""
    mip, near = LossyMip(instance), 2e-5 + 1e-6 * peak_load(instance)
    resistances = [line.resistance or 0 for line in instance.lines]
    true_losses = solution.flows[list(instance.names("lines"))] ** 2 * resistances
    if not solution.has_losses or (solution.losses - true_losses).abs().max().max() > near:
        return "its losses are not resistance × flow²"

    def pin(terms, table, name, t):
        mip.row(terms, table[name].iloc[t] - near, table[name].iloc[t] + near)

    commit(mip, solution)
    flows = solution.flows.join(solution.dc_flows)
    tables = {"flow": flows, "charge": solution.charge, "discharge": solution.discharge}
    for (kind, name, t), terms in mip.named.items():
        pin(terms, tables[kind], name, t)
    for key, output in mip.output.items():
        pin(output, solution.dispatch, *key)
    for key, shed in mip.shed.items():
        pin([(1, shed)], solution.shed, *key)
    for key, served in mip.served.items():
        pin([(1, served)], solution.served, *key)
    for key, loss in mip.losses.items():
        pin([(1, loss.mw)], true_losses, *key)
    most = solution.cost + 1e-6 * solution.costs.abs().sum().sum() + 1e-4
    if (cost := mip.optimum(True)) > most and (cost := mip.optimum(False)) > most:
        return "the true model cannot run it" if cost == INF else f"it truly costs {cost}"
    return None


def slopes(instance, solution, bus, t):
    """The cost of less load and of more load, in $/MWh, with the commitment of `solution`. Nothing
    if the relaxation does not cost what `solution` does, since it then says nothing of prices."""
    load = instance.series(instance.buses, "load")[instance.index("buses")[bus]]
    step, costs, tangents, start = load[t] / 100, [], None, None
    for more in (0, -step, step):
        loads = load + more * (np.arange(instance.periods) == t)
        judge = Judge(instance.change("buses", bus, load=loads))
        judge.tangents = tangents = tangents or judge.tangents
        commit(judge.mip, solution)
        keep_idle(judge.mip, solution)
        start = start or judge.relaxation().solve(True)
        if start.x is None or not (found := judge.relaxed_dispatch(start.x)):
            return None
        costs.append(found.fun)
        if abs(costs[0] - solution.cost) > 1e-6 * abs(solution.cost):
            return None
    same, less, more = np.array(costs) / (step * instance.step_hours)
    return same - less, more - same
