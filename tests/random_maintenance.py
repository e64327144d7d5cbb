"""Any instance again, with some lines out of service in some periods."""

import numpy as np

from scuced.numerics.graphs import islands

FIRST_WITH_MAINTENANCE = 2430  # a seed


def with_lines_out(instance, seed):
    """Up to three lines, each unless it would split the grid. An outage that the maintenance makes
    a bridge's stays in the list. Now and then, one is not studied in some periods."""
    random, periods = np.random.default_rng([seed, 38]), instance.periods
    ends = np.array([instance.bus_numbers(instance.lines, end) for end in ("source", "target")])
    in_service = np.ones((len(instance.lines), periods), dtype=bool)

    def count_islands(is_in):
        return islands(len(instance.buses), *ends[:, is_in]).max()

    whole, left = count_islands(in_service[:, 0]), random.integers(1, 4)
    for line in random.permutation(len(instance.lines)):
        trial = in_service.copy()
        trial[line] = random.random(periods) > random.choice([0.4, 0.6, 1])
        if left and all(count_islands(column) == whole for column in trial.T):
            in_service, left = trial, left - 1
    return instance.replace(
        lines=[line.replace(in_service=own) for line, own in zip(instance.lines, in_service)],
        contingencies=[
            outage.replace(studied=random.random(periods) < 0.5)
            if random.random() < 0.2
            else outage
            for outage in instance.contingencies
        ],
    )
