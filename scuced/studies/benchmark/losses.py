"""The benchmark of losses: each day is solved without them, and with them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import scuced
from scuced.instance import Instance
from scuced.studies.benchmark.hard import TEXAS_DAY, rts_days, texas_as_read
from scuced.studies.capped import FINISHED
from scuced.studies.display import ratio, seconds

PART, CAP = "benchmark-losses", 120
LOSSLESS, LOSSY = "lossless", "with losses"
RTS_MONTHS, TEXAS_MONTHS = (3, 6, 9, 12), (2, 6, 12)  # the method was tuned on other days


def days(rts: Path | None, seed: int) -> Iterator[tuple[str, str, Instance]]:
    dates = rts_days(seed)
    for month in RTS_MONTHS if rts else ():
        assert rts
        yield "RTS-GMLC", dates[month - 1], scuced.read(rts, start=dates[month - 1], hours=24)
    for month in TEXAS_MONTHS:
        date = TEXAS_DAY[:4] + dates[month - 1][4:]
        yield "ACTIVSg2000", date, texas_as_read(date, curtail=True)


def table(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for group, of_group in runs.groupby("group", sort=False):
        for day, pair in of_group.groupby("case", sort=False):
            plain, lossy = (pair.set_index("contender").loc[name] for name in (LOSSLESS, LOSSY))
            share = lossy["cost"] / plain["cost"] - 1
            rise = f"{share:.1%}" if np.isfinite(share) else "no schedule"
            rows.append([group, day, seconds(plain), seconds(lossy), ratio(lossy, plain, 1), rise])
        mean = np.exp(np.log(of_group["seconds"]).groupby(of_group["contender"]).mean())
        is_known = of_group["status"].isin(FINISHED).all()
        mean_ratio = f"{mean[LOSSY] / mean[LOSSLESS]:.1f}" if is_known else "unknown"
        rows.append([group, "geometric mean", "", "", mean_ratio, ""])
    headings = ["System", "Day", "Lossless", "With losses", "Ratio", "Rise in cost"]
    return pd.DataFrame(rows, columns=headings)
