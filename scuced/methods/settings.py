"""The switches and tuning parameters of `screening`. None of them can make a result wrong."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self


@dataclass(frozen=True)
class Settings:
    # A switch for each step.
    dantzig_wolfe: bool = True
    diving: bool = True
    relax_and_fix: bool = True
    rounding_cuts: bool = True
    knapsack_cuts: bool = True
    neighbourhood_search: bool = True
    period_decomposition: bool = True
    coordinate_descent: bool = True
    branch_and_bound: bool = True
    group_branching: bool = True
    branch_and_cut: bool = True  # after a stalled tree; it always follows one that cannot finish
    dual_ascent: bool | None = None  # with column generation; by default, on a large fleet

    # Which steps an instance gets.
    large_fleet_units: int = 30  # a fleet is large from this many units,
    large_fleet_nonzeros: int = 100_000  # with this many nonzeros in the units' own constraints,
    nonzeros_per_reserve: int = 2  # and this many more for a reserve variable, which is degenerate
    knapsack_max_units: int = 100  # with more units, knapsack cuts do not raise the bound
    congestion_threshold: float = 10  # binding limits, per period
    weak_coupling_threshold: float = 0.25  # share of fractional statuses that are not time-coupled
    simplex_max_density: float = 300  # fractional units × binding limits, per period
    master_dive_max_periods: int = 48  # with more, the master needs too many commitments for a dive
    negligible_cost: float = 1e-3  # the share of the cost that a master problem may leave out
    mip_max_nonzeros: int = 20_000  # with more, HiGHS's branch and cut is slower than our tree

    # Stopping rules, and which limits to keep.
    master_tolerance: float = 2e-4  # the relative error at which an iteration may stop
    violation_price: float = 3  # in typical prices: what a MW of violation adds to that error
    cut_min_gain: float = 0.05  # a round of cuts must raise the bound by this share of `gap`
    min_improvement: float = 0.1  # a heuristic or kind of cut must close this share of the gap
    binding_margin: float = 0.02  # a limit this near to its rating may bind in another schedule
    period_binding_margin: float = 0.1  # or in the next period

    # The dual ascent, which is a subgradient method.
    ascent_iterations: tuple[int, int] = (20, 80)  # at least and at most
    recent_iterates: int = 6  # these also give the restricted master its first columns
    step_size_factors: tuple[float, float] = (1.3, 0.6)  # if the subgradient keeps or changes sign

    # Dantzig-Wolfe decomposition. A box is how far a dual value may move, in typical prices.
    master_box: float = 10
    duality_gap_factors: tuple[float, float] = (100, 0.1)  # of a solve, ÷ the master's error
    spare_commitments: int = 150  # that are kept although they are not in use
    negligible_share: float = 0.03  # by which an interior point stays away from a bound

    # Column generation.
    first_box: float = 0.04  # around an estimate of a dual value
    new_row_box: float = 0.5  # around zero
    box_growth: float = 4.0
    max_new_columns: int = 400  # per iteration, since oscillating duals would make the LP large
    max_new_column_share: float = 0.1  # or this share of the master's columns, if that is more
    new_shedding_columns: int = 5  # per period, at first: each is in the row of every limit
    divergence_threshold: float = 100  # in typical prices: larger duals may prove infeasibility

    # Diving, and the search near the incumbent.
    rounding_band: float = 0.6  # fractions over this share of the highest are rounded with it
    round_up_threshold: float = 0.35  # for the highest fraction, unless rounding up is cheap anyway
    least_accepted_rise: float = 5e-4  # relative: one step may always raise the cost by this
    batch_rounding_cost: float = 4  # of all the units that one step rounds, in accepted rises
    full_steps: int = 5  # which round every fractional unit; after them, what is on stays on
    diving_patience: float = 10  # dives go on for this many times the work that the incumbent took
    free_neighbours: int = 3  # of the units that differ from the relaxation, at first
    region_per_neighbour: int = 40  # the other free units, for each of those

    # Branch and bound.
    trials: int = 4  # candidates whose children are solved: for a node, and for a thread in a round
    nodes_before_mip: int = 200  # before the tree can be said to have stalled

    # Relax and fix.
    switching_penalty: float = 20  # for changing an integral status, times its full output's value
    rounded_share: float = 0.25  # of a block's fractional statuses, in one step
    block_mip_gap: float = 0.05  # of the MIP that is solved if rounding fails

    # Period decomposition. Work is counted in pivots and nodes.
    neighbourhood_work: int = 600  # a period's first iteration has the work of ten neighbourhoods
    work_growth: float = 1.5  # from each iteration to the next
    cutoff_step_factors: tuple[float, float, float] = (0.5, 0.7, 1.3)  # see `iterative_deepening`
    related_units: int = 40  # freed in a neighbourhood, with half as many of small reduced cost
    status_margin_share: float = 0.7  # of the largest perturbation that changes no status

    def for_scenarios(self) -> Self:
        """Without the steps that assume that each period follows the one before it."""
        return self.without("relax and fix", "knapsack cuts", "period decomposition")

    def without(self, *steps: str) -> Self:
        switches: dict[str, Any] = {step.replace(" ", "_"): False for step in steps}
        return replace(self, **switches)


STEPS = tuple(f.name.replace("_", " ") for f in fields(Settings) if f.type in (bool, bool | None))
