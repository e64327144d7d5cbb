"""Sliders redraw their figure, and a stored notebook has a still picture in their place."""

import nbformat
import pytest

from scuced.studies import interactive
from scuced.studies.display import CHECK_FIGURES, SAVE_FIGURES
from scuced.studies.execute import execute

CELL = """
from matplotlib import pyplot
from scuced.studies.interactive import explore

explore(lambda height: pyplot.bar([0], [height]), height=(0, 9, 1, 4))
"""


@pytest.fixture
def shown(monkeypatch):
    """What `explore` displays in a reader's kernel."""
    widgets = []
    monkeypatch.setattr(interactive, "display", widgets.append)
    monkeypatch.setattr(interactive.pyplot, "show", lambda: None)
    for variable in (SAVE_FIGURES, CHECK_FIGURES):
        monkeypatch.setenv(variable, "")
    return widgets


def test_moving_a_slider_redraws(shown):
    drawn = []
    interactive.explore(lambda **at: drawn.append(at), count=(1, 6, 1, 4), share=(0, 1, 0.25, 0.5))
    count, share, _ = shown[0].children
    count.value = 6
    share.value = 0.75
    assert [(at["count"], at["share"]) for at in drawn] == [(4, 0.5), (6, 0.5), (6, 0.75)]
    assert isinstance(drawn[-1]["count"], int)


def test_nbval_draws_once_at_the_initial_values(shown, monkeypatch):
    monkeypatch.setenv(CHECK_FIGURES, "1")
    drawn = []
    interactive.explore(lambda count: drawn.append(count), count=(1, 6, 1, 4))
    assert (drawn, shown) == ([4], [])


@pytest.mark.slow
def test_a_stored_notebook_has_a_picture_and_no_widget(shown, tmp_path):
    path = tmp_path / "sliders.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)]), path)
    execute(path)
    (output,) = nbformat.read(path, as_version=4).cells[0].outputs
    assert set(output.data) == {"image/png", "text/plain"}
    assert "widget" not in path.read_text()
