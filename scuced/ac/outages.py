"""Which power flows to run after outages."""

from collections.abc import Iterator, Mapping

import numpy as np

from scuced.errors import InputError, argument, some, unknown
from scuced.instance import Instance
from scuced.instance.values import at
from scuced.messages import log
from scuced.solution import NEGLIGIBLE_MW
from scuced.verify.circuit import base_case, outages_to_check, stages
from scuced.verify.grid import net_injection
from scuced.verify.schedule import Schedule

Chosen = list[tuple[int, str]]  # the period of each power flow, from 0, and its outage


def binding(schedule: Schedule) -> Chosen:
    """The outages that bind, shed load or need a redispatch."""
    solution = schedule.solution
    listed = solution.binding.reindex(columns=["outage", "period"]).dropna()
    pairs = {(name, int(period) - 1) for name, period in listed.to_numpy()}
    for name, shed in solution.outage_shortfall.items():
        pairs |= {(name, period - 1) for period in shed.index[shed > NEGLIGIBLE_MW]}
    if any(outage.is_corrective for outage in schedule.instance.contingencies):
        pairs.update(_needing_redispatch(schedule))
    return [(period, name) for name, period in sorted(pairs)]


def _needing_redispatch(schedule: Schedule) -> Iterator[tuple[str, int]]:
    """With no moves, these would lose output, unbalance an island or overload a line."""
    instance, injection = schedule.instance, net_injection(schedule)
    flows = base_case(instance, injection)[0]
    emergency = instance.series(instance.lines, "emergency_limit") + schedule.overflow
    produces = np.abs(np.vstack([schedule.output, schedule.profiled])) > NEGLIGIBLE_MW
    row_of = instance.index("generators")
    for periods, circuit, outages in stages(instance):
        corrective = [outage for outage in outages if outage.is_corrective]
        for outage in corrective:
            loses_output = produces[[row_of[name] for name in outage.units]].any(axis=0)
            yield from ((outage.name, int(t)) for t in periods[loses_output[periods]])
        of_lines, ratings = [outage for outage in corrective if outage.lines], emergency[:, periods]
        for outage in outages_to_check(of_lines, circuit, flows[:, periods], ratings):
            after, surplus = circuit.after(outage).power_flow(injection[:, periods])
            excess = np.vstack([np.abs(after) - ratings, np.abs(surplus)]).max(axis=0)
            yield from ((outage.name, int(t)) for t in periods[excess > NEGLIGIBLE_MW])


def tell_if_none_binds(chosen: Mapping[str, Chosen]) -> None:
    """`chosen` is by scenario."""
    if idle := [name for name, pairs in chosen.items() if not pairs]:
        where = f" in scenario {some(idle)}" if len(idle) < len(chosen) else ""
        cause = f"no outage binds or needs a redispatch{where}"
        effect = "none is checked there" if where else "none is checked"
        log.warning("%s, so %s: %s checks them all", cause, effect, argument("outages", "all"))


def named(instance: Instance, outages: str | list[str]) -> Chosen:
    """Those, or "all", in each period that studies them."""
    studied = {outage.name: outage.studied for outage in instance.contingencies}
    if isinstance(outages, str):
        outages = list(studied) if outages == "all" else [outages]
    if strangers := [name for name in outages if name not in studied]:
        raise unknown_outage(instance, strangers[0])
    periods = range(instance.periods)
    return [(t, name) for name in dict.fromkeys(outages) for t in periods if at(studied[name], t)]


def unknown_outage(instance: Instance, name: str) -> InputError:
    """The name may be that of a line or a unit, and not of its outage."""
    for outage in instance.contingencies:
        if (*outage.lines, *outage.units) == (name,):
            hint = f'the outage of {name} is named "{outage.name}"'
            return InputError(f'unknown contingency "{name}": {hint}')
    if name in (*instance.names("lines"), *instance.names("generators")):
        return InputError(f'unknown contingency "{name}": the input has no outage of {name} alone')
    return unknown("contingency", name, instance.names("contingencies"))
