"""One file per algorithm. A method takes a `Search`, and reports bounds and schedules to it."""

from collections.abc import Callable

from scuced.methods import accelerated, benders, extensive, screening
from scuced.methods.search import Search

Method = Callable[[Search], None]

METHODS: dict[str, Method] = {
    "screening": screening.screening,
    "benders": benders.benders,
    "accelerated-benders": accelerated.accelerated_benders,
    "extensive": extensive.extensive,
}
