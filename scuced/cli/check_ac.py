"""The command `scuced check-ac`."""

import argparse
from functools import partial

import scuced
from scuced.ac import check_case
from scuced.cli.commands import VIOLATION, Outputs, check_outputs, read_study
from scuced.errors import InputError
from scuced.formats.exports import check_fits_a_workbook


def check_ac(given: argparse.Namespace) -> int:
    """run an AC power flow for each period of a result"""
    if (given.matpower is None) != (given.period is None):
        raise InputError("--matpower and --period go together: the file, and the period to write")
    check_outputs([given.matpower], given, given.result)
    study, solution = read_study(given), scuced.read_solution(given.result)
    if given.matpower:
        check_case(study, given.period, given.matpower)
    if given.tables:
        check_fits_a_workbook(study, given.tables)
    outages = given.outages
    if outages and "," in outages and outages not in study.first.names("contingencies"):
        outages = [name.strip() for name in outages.split(",")]
    limits = not given.no_reactive_limits
    check = scuced.check_ac(study, solution, outages or False, limits)

    outage = _only_one(outages)
    outputs, period = Outputs(), (study.first, solution, given.period)
    outputs.write(given.tables, partial(scuced.write_tables, solution, ac=check))
    write_case = partial(scuced.write_matpower, *period, outage=outage, reactive_limits=limits)
    outputs.write(given.matpower, write_case)
    print(check)
    if given.matpower in outputs.written:
        state = f"after the outage {outage}" if outage else "with no outage"
        print(f"Case         period {given.period}, {state}")
    outputs.print_written()
    outputs.raise_failures()
    return 0 if check else VIOLATION


def _only_one(outages: str | list[str] | None) -> str | None:
    """The outage that `--outages` names, if it names exactly one."""
    if isinstance(outages, list):
        return outages[0] if len(set(outages)) == 1 else None
    return None if outages in ("", "binding", "all") else outages
