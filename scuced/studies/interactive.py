"""Figures with sliders."""

import os
from collections.abc import Callable

import ipywidgets
from IPython.display import display
from matplotlib import pyplot

from scuced.studies.display import CHECK_FIGURES, SAVE_FIGURES

Range = tuple[float, float, float, float]  # least, most, step, initial


def explore(draw: Callable[..., object], **sliders: Range) -> None:
    """Show the figure that `draw(**values)` makes, with a slider for each value.

    Sliders need a running kernel. So when a notebook is run to be stored or tested, this shows
    a still picture at the initial values, which any viewer can display.
    """

    def redraw(**values: float) -> None:
        draw(**values)
        pyplot.show()

    if os.environ.get(SAVE_FIGURES) or os.environ.get(CHECK_FIGURES):
        redraw(**{name: initial for name, (*_, initial) in sliders.items()})
    else:
        controls = {name: _slider(name, *limits) for name, limits in sliders.items()}
        picture = ipywidgets.interactive_output(redraw, controls)
        display(ipywidgets.VBox([*controls.values(), picture]))


def _slider(name: str, least: float, most: float, step: float, initial: float) -> ipywidgets.Widget:
    is_integer = all(isinstance(number, int) for number in (least, most, step, initial))
    kind = ipywidgets.IntSlider if is_integer else ipywidgets.FloatSlider
    return kind(
        value=initial,
        min=least,
        max=most,
        step=step,
        description=name.replace("_", " "),
        style={"description_width": "initial"},
        continuous_update=False,  # each picture may need a solve, so wait for the release
    )
