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

    outputs, period = Outputs(), (study.first, solution, given.period)
    outputs.write(given.tables, partial(scuced.write_tables, solution, ac=check))
    outputs.write(given.matpower, partial(scuced.write_matpower, *period, reactive_limits=limits))
    print(check)
    outputs.print_written()
    outputs.raise_failures()
    return 0 if check else VIOLATION
