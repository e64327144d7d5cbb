"""The command `scuced simulate`."""

import argparse
from functools import partial
from pathlib import Path
from typing import cast

import scuced
from scuced.cli.commands import Outputs, check_outputs, read_options, read_study
from scuced.formats.actual import folder_with_real_time, read_actual
from scuced.formats.commitment import table_file
from scuced.formats.documents import native, result
from scuced.formats.exports import check_fits_a_workbook
from scuced.formats.output import make_folder
from scuced.formats.ownership import check_result_files, write_export
from scuced.formats.reader import AllReadOptions
from scuced.formats.text import extension
from scuced.instance import Instance, Study
from scuced.messages import log
from scuced.run.rolling.checkpoint import discard
from scuced.simulation import RANDOM

FILES = ("day-ahead.json", "real-time.json", "actual.json")  # of --out
_AS_THEY_ARE = """lookahead seed market plan_lookahead repeat_forecast commitment method solver gap
    time_limit jobs losses""".split()  # noqa: SIM905


def simulate(given: argparse.Namespace) -> int:
    """commit each day on a forecast, and dispatch it on what really happens"""
    options = {name: getattr(given, name) for name in _AS_THEY_ARE}
    read = [*(given.actual or ()), *([table_file(given.commitment)] if given.commitment else [])]
    if given.forced_outages not in (None, RANDOM):
        read.append(Path(given.forced_outages))
    if given.fast_start is not None:
        names = [name.strip() for name in given.fast_start.split(",")]
        options["fast_start"] = names if len(names) > 1 else names[0]  # which may be "none"
    files = [given.out / name for name in FILES] if given.out else []
    if given.out:
        make_folder(given.out)
    check_outputs([*files, given.report], given, *read)
    check_result_files(files)
    first = next(filter(None, (*files[1:2], given.report, given.tables)), None)
    checkpoint = first and first.resolve().with_name(f"{first.resolve().name}.days")

    forecast = read_study(given)
    actual = _actual(given, forecast)
    if given.tables:
        check_fits_a_workbook(actual, given.tables)
    try:
        simulation = scuced.simulate(
            forecast, actual, forced_outages=given.forced_outages, checkpoint=checkpoint, **options
        )
    except KeyboardInterrupt:
        if checkpoint:
            log.info("run the same command again to resume, from %s", checkpoint)
        raise

    def write_page(path: Path) -> None:
        from scuced.report import write_simulation_report  # loads matplotlib

        write_simulation_report(simulation, path)

    outputs = Outputs()
    documents = (
        partial(result.to_document, simulation.day_ahead),
        partial(result.to_document, simulation.real_time),
        partial(native.to_document, simulation.actual),
    )
    for path, document in zip(files, documents):
        outputs.write(path, partial(write_export, document=document()))
    outputs.write(given.tables, partial(scuced.write_tables, simulation))
    outputs.write(given.report, write_page)
    if checkpoint and not outputs.failures:
        discard(checkpoint)
    print(f"{'Forecast':<12} {forecast.summary()}")
    print(f"{'Time':<12} {simulation.seconds:.2f} s\n{simulation}")
    outputs.print_written()
    outputs.raise_failures()
    return 0


def _actual(given: argparse.Namespace, forecast: Study) -> Instance:
    options, source = cast(AllReadOptions, read_options(given)), given.input[0]
    if given.actual and len(given.actual) == 1 and extension(given.actual[0]) == ".json":
        return scuced.read(given.actual[0])
    if not (given.actual or folder_with_real_time(source)) and given.forced_outages:
        log.warning("without --actual, the day is as forecast but for its forced outages")
        return forecast.mean
    return read_actual(forecast.mean, source, given.actual or True, options)
