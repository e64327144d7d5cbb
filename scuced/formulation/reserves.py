"""Reserves: what each generator and storage unit can hold, and what the system needs."""

from typing import Any

import numpy as np

from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Builder, Term
from scuced.formulation.storage import STORES
from scuced.instance import Instance
from scuced.instance.reserves import DOWNWARD, NON_SPINNING, SPINNING
from scuced.numerics.arrays import Floats, Ints, Mask


class Products:
    """The reserve products as arrays. The periods of several scenarios are concatenated."""

    def __init__(self, *instances: Instance) -> None:
        self.instance, products = instances[0], instances[0].reserve_products
        self.kind = np.array([product.kind for product in products], dtype=str)
        self.minutes = np.array([product.minutes for product in products], dtype=float)
        self.amount, self.penalty = (
            np.hstack(
                [one.series([p.reserve for p in one.reserve_products], name) for one in instances]
            )
            for name in ("amount", "penalty")
        )
        nesting = [[row.name in held.counts_for for held in products] for row in products]
        shape = len(products), len(products)  # requirement × product
        self.counts = np.array(nesting, dtype=bool).reshape(shape)

    def may_hold(self, holders: Any) -> Mask:
        """Product × holder × period: it is eligible, and some requirement wants it."""
        products = self.instance.reserve_products
        eligible = [[p.reserve.name in holder.reserves for holder in holders] for p in products]
        is_wanted = self.counts.T @ (self.amount > 0)
        shape = len(products), len(holders), 1
        return np.array(eligible, dtype=bool).reshape(shape) & is_wanted[:, None]

    def deliverable(self, fleet: Fleet, kind: str) -> Floats:
        """How far each unit can ramp in each product's time: product of that kind × unit × 1."""
        ramp = fleet.column("ramp_down" if kind == DOWNWARD else "ramp_up")
        periods = self.minutes[self.kind == kind, None, None] / self.instance.step_minutes
        is_limited = np.isfinite(periods) & np.isfinite(ramp)
        return np.multiply(periods, ramp, out=np.full(is_limited.shape, np.inf), where=is_limited)


def held_by_units(model: Builder, fleet: Fleet, products: Products) -> Ints:
    """Returns the upward spinning part, which counts against a unit's capacity and ramp."""
    on, output = model.column_blocks["on"], model.column_blocks["output"]
    when_off = fleet.column("non_spinning_capacity")
    is_non_spinning = (products.kind == NON_SPINNING)[:, None, None]
    where = products.may_hold(fleet.units) & (~is_non_spinning | (when_off > 0))
    where &= (fleet.instance.series(fleet.units, "reserve_available") == 1) & ~fleet.outages.is_out
    held = model.columns(
        "reserve",
        where,
        upper=np.where(is_non_spinning, when_off, fleet.span),
        of=("reserve_products", "units"),
        unit_own=True,
        held_reserve=True,
    )

    idle, down = held[products.kind == NON_SPINNING], held[products.kind == DOWNWARD]
    terms = [(1, idle), (when_off, on)]
    model.rows("non-spinning", _any(idle), terms, upper=when_off, unit_own=True)
    terms = [(1, down), (fleet.p_min, on), (-1, output)]
    model.rows("room below", _any(down), terms, upper=0, unit_own=True)
    for kind in (SPINNING, DOWNWARD):
        _response(model, fleet, products, kind)
    return held[products.kind == SPINNING]


def _response(model: Builder, fleet: Fleet, products: Products, kind: str) -> None:
    """All that a unit must deliver within some time fits its ramp over that time."""
    held = model.column_blocks["reserve"][products.kind == kind]
    minutes, first = np.unique(products.minutes[products.kind == kind], return_index=True)
    is_due = products.minutes[products.kind == kind, None] <= minutes  # product × time
    due = np.where(is_due[:, :, None, None], held[:, None], -1)
    most = products.deliverable(fleet, kind)[first]
    terms = [(1, due), (-np.minimum(most, fleet.span), model.column_blocks["on"])]
    model.rows(f"{kind} response", _any(due) & (most < fleet.span), terms, upper=0, unit_own=True)


def held_by_profiled(model: Builder, products: Products) -> None:
    """What it leaves unused is upward reserve, and what it could give up is downward."""
    instance, output = products.instance, model.column_blocks["profiled"]
    low, high = (instance.series(instance.profiled, name) for name in ("min_power", "max_power"))
    where = products.may_hold(instance.profiled) & (high > low)
    of = "reserve_products", "profiled"
    held = model.columns("profiled reserve", where, upper=high - low, of=of, held_reserve=True)
    up, down = _directions(held, products)
    terms = [(1, up), (1, output)]
    model.rows("profiled room above", _any(up), terms, upper=high, of=("profiled",), unit_own=True)
    terms = [(1, down), (-1, output)]
    model.rows(
        "profiled room below", _any(down), terms, upper=-low, of=("profiled",), unit_own=True
    )


def held_by_storage(model: Builder, products: Products) -> None:
    """A storage unit can move to its full rate either way, if its level allows it for a period."""
    instance, hours = products.instance, products.instance.step_hours
    charge, discharge, level = (model.column_blocks[n] for n in ("charge", "discharge", "level"))

    def of_stores(name: str) -> Floats:
        return instance.series(instance.storage, name)

    most_in, most_out = of_stores("max_charge"), of_stores("max_discharge")
    where, of = products.may_hold(instance.storage), ("reserve_products", "storage")
    held = model.columns("storage reserve", where, 0, most_in + most_out, of=of, held_reserve=True)
    up, down = _directions(held, products)
    terms: list[Term] = [(1, up), (1, discharge), (-1, charge)]
    model.rows("rate above", _any(up), terms, upper=most_out, of=STORES)
    terms = [(1, down), (1, charge), (-1, discharge)]
    model.rows("rate below", _any(down), terms, upper=most_in, of=STORES)
    terms = [(1, level), (-hours / of_stores("discharge_efficiency"), up)]
    model.rows("energy above", _any(up), terms, lower=of_stores("min_level"), of=STORES)
    terms = [(1, level), (hours * of_stores("charge_efficiency"), down)]
    model.rows("energy below", _any(down), terms, upper=of_stores("max_level"), of=STORES)


def requirements(model: Builder, products: Products) -> None:
    """A requirement is met by its own product, and by those nested in it."""
    amount, penalty = products.amount, products.penalty
    short = model.columns(
        "shortfall",
        (penalty >= 0) & (amount > 0),
        upper=amount,
        cost=penalty,
        of=("reserve_products",),
        cost_kind="reserve shortfall",
        slack=True,
        violation="reserve {name} is {mw} MW short",
    )
    model.rows("reserve", amount > 0, [(1, short)], amount, of=("reserve_products",), priced=True)
    requirement, product = np.nonzero(products.counts)
    for block, declared in model.column_properties.items():
        if declared.held_reserve:
            held = model.column_blocks[block]
            model.add_to_rows("reserve", requirement[:, None], (1, held[product]))


def _directions(held: Ints, products: Products) -> tuple[Ints, Ints]:
    return held[products.kind != DOWNWARD], held[products.kind == DOWNWARD]


def _any(columns: Ints) -> Mask:
    """Where a block has a column for at least one product."""
    return np.asarray((columns >= 0).any(axis=0))
