"""One file per algorithm. A method takes a `Search`, and reports bounds and schedules to it."""

from collections.abc import Callable

from scuced.methods.accelerated import accelerated_benders
from scuced.methods.benders import benders
from scuced.methods.extensive import extensive
from scuced.methods.screening import screening
from scuced.methods.search import Search

Method = Callable[[Search], None]

METHODS: dict[str, Method] = {
    "screening": screening,
    "benders": benders,
    "accelerated-benders": accelerated_benders,
    "extensive": extensive,
}
