"""The extensive form: Eq. (5) on a variable for each flow of the intact grid, which keeps it
sparse, and a copy of the dispatch and of the angles for each corrective outage."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from scuced.formulation.limits import ROUND_OFF, limit_rows, limit_weights, within_ratings
from scuced.formulation.problem import Problem
from scuced.formulation.program import ABSENT, BlockProperties, Builder, Program, Rows
from scuced.formulation.security import Security
from scuced.network import BASE_CASE, make_limits
from scuced.network.screen import Limits
from scuced.numerics.arrays import Ints

_BY_GENERATOR, _BY_BUS = ("corrective", "generators"), ("corrective", "buses")


def with_flow_columns(problem: Problem) -> Program:
    """The program with a column for each base-case flow, and the constraints that define them."""
    program, (lines, periods) = problem.program, problem.load_flows.shape
    places = make_limits(np.arange(lines)[:, None], BASE_CASE, np.arange(periods), 0)
    count, constant = len(places), -problem.load_flows.ravel()
    factors = limit_rows(problem, places).matrix
    blocks = [[program.rows.matrix, None], [factors, -sparse.eye_array(count)]]
    # Never reached, but a constraint can be made safe only if its columns have bounds.
    most = 1 + abs(constant) + abs(factors) @ np.maximum(-program.lower, program.upper)
    sides = (np.append(side, constant) for side in (program.rows.lower, program.rows.upper))
    wider = program.with_columns(np.zeros(count), -most, most, places["period"])
    numbers = np.arange(count).reshape(lines, periods)
    return replace(
        wider,
        rows=Rows(sparse.block_array(blocks, format="csr"), *sides),
        column_blocks=program.column_blocks | {"flow": len(program.cost) + numbers},
        row_blocks=program.row_blocks | {"power flow": len(program.rows.lower) + numbers},
        column_properties=program.column_properties | {"flow": BlockProperties(of=("lines",))},
        row_properties=program.row_properties | {"power flow": BlockProperties(of=("lines",))},
    )


def sparse_limit_rows(problem: Problem, limits: Limits) -> Rows:
    """Limits written on the columns of `with_flow_columns`: two entries for a single outage."""
    weights = limit_weights(problem, limits)
    weights.data[np.abs(weights.data) < ROUND_OFF] = 0
    weights.eliminate_zeros()
    period = np.repeat(limits["period"], np.diff(weights.indptr))
    first = len(problem.program.cost)
    columns = first + weights.indices * problem.periods + period
    shape = len(limits), first + problem.load_flows.size
    matrix = sparse.csr_array((weights.data, columns, weights.indptr), shape=shape)
    return within_ratings(problem, limits, matrix, np.zeros(len(limits)))


def with_redispatches(problem: Problem, program: Program) -> Program:
    """`program` comes from `with_flow_columns`. The new columns are changes from the base case."""
    if problem.security is None:
        return program
    model = Builder(problem.periods, first_column=len(program.cost))
    move = _moves(model, problem, problem.security)
    angle = _power_flow(model, problem, move, problem.security.outages.bus)
    _limits(model, problem, angle)
    return program.with_blocks(model.program())


def _moves(model: Builder, problem: Problem, security: Security) -> Ints:
    """Outage × generator × period."""
    reach, program = security.reach, problem.program
    is_lost = np.repeat(security.outages.lost.toarray()[:, :, None] > 0, model.periods, axis=2)
    if problem.network.has_topologies:
        is_lost &= problem.network.is_studied[problem.network.corrective, None]
    size = 1 + np.abs([program.lower[reach.output], program.upper[reach.output]]).sum(axis=0)
    move = model.columns("move", np.ones_like(is_lost), -size, size, of=_BY_GENERATOR)
    model.rows("lost", is_lost, [(1, move), (1, reach.output)], 0, 0, of=_BY_GENERATOR)
    for name, sign, most in (("up", -1, reach.up), ("down", 1, reach.down)):
        model.rows(name, ~is_lost, [(sign, move), *most.terms], -most.constant, of=_BY_GENERATOR)
    return move


def _power_flow(model: Builder, problem: Problem, move: Ints, bus: Ints) -> Ints:
    """Kirchhoff's laws at every bus of the intact grid. Returns outage × unknown × period."""
    network, load, base_shed = problem.network, problem.load, problem.columns["shed"]
    outages = np.arange(len(move))[:, None]
    may_shed = np.tile(base_shed != ABSENT, (len(move), 1, 1))
    shed = model.columns("shed after", may_shed, upper=load, of=_BY_BUS)
    model.rows("sheddable", may_shed, [(1, shed), (1, base_shed)], upper=load, of=_BY_BUS)
    shortfall = problem.columns["outage shortfall"]
    terms = [(1, shed.swapaxes(0, 1)), (-1, shortfall)]
    model.rows("shed in all", shortfall != ABSENT, terms, upper=0, of=("corrective",))

    leaving = (network.intact.incidence.T @ network.intact.to_flows).tocoo()  # bus × unknown
    where = np.ones((len(move), leaving.shape[1], model.periods), dtype=bool)
    angle = model.columns("angle", where, -np.inf, of=("corrective", ""))
    model.rows("kirchhoff", np.ones_like(may_shed), [(1, shed)], 0, 0, of=_BY_BUS)
    model.add_to_rows("kirchhoff", (outages, bus), (1, move))
    term = -leaving.data[:, None], angle[:, leaving.col]
    model.add_to_rows("kirchhoff", (outages, leaving.row), term)
    return angle


def _limits(model: Builder, problem: Problem, angle: Ints) -> None:
    network, periods = problem.network, np.arange(model.periods)
    place, lines = (a.ravel() for a in np.meshgrid(np.arange(len(angle)), network.monitored))
    outages = network.corrective[place]
    ratings = network.ratings(lines[:, None], outages[:, None], periods)
    is_tie = network.is_tie(lines[:, None], outages[:, None], periods)
    overflow = np.where(is_tie, ABSENT, problem.columns["overflow"][lines])
    changes = []  # to the limits' sums: their rows, and a term
    for topology, own in network.by_topology():
        holds = np.isin(periods, periods[own])
        weights, first = topology.weights(lines, outages), np.full(len(lines), periods[own][0])
        on_flows = weights.tocoo()
        on_angles = (network.on_intact_grid(weights, first) @ network.intact.to_flows).tocoo()
        flow = len(problem.program.cost) + on_flows.col[:, None] * len(periods) + periods
        angles = angle[place[on_angles.row], on_angles.col]
        changes += [
            (entries.row, (entries.data[:, None] * holds, columns))
            for entries, columns in ((on_flows, flow), (on_angles, angles))
        ]

    is_hard = np.isfinite(ratings) & (overflow == ABSENT)
    is_soft = np.isfinite(ratings) & ~is_hard
    for name, where, terms, lower, upper in (
        ("limit after", is_hard, [], -ratings, ratings),
        ("forward limit after", is_soft, [(-1, overflow)], -np.inf, ratings),
        ("backward limit after", is_soft, [(1, overflow)], -ratings, np.inf),
    ):
        model.rows(name, where, terms, lower, upper, of=("monitored", "corrective"))
        for rows, term in changes:
            model.add_to_rows(name, rows, term)
        shape = len(network.monitored), len(angle), len(periods)
        model.row_blocks[name] = model.row_blocks[name].reshape(shape)
