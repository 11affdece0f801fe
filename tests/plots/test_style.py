import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

from outbreakfit import plots
from outbreakfit.plots.style import literal


def test_the_style_gives_lines_the_house_colours():
    with mpl.rc_context():
        plots.use_style()
        lines = mpl.figure.Figure().subplots().plot([[0, 1], [1, 0]])
    assert [line.get_color() for line in lines] == [plots.BLUE, plots.RED]


@pytest.mark.parametrize("text", [r"cost in $ or \nonsense$", "_cases", r"a\$b$ c$"])
def test_a_literal_label_is_drawn_as_written(text):
    ax = mpl.figure.Figure().subplots()
    ax.plot([0, 1], label=literal(text))
    (label,) = ax.legend().get_texts()
    unparsed = ax.text(0, 0, text, parse_math=False, fontsize=label.get_fontsize())
    assert label.get_window_extent().width == pytest.approx(unparsed.get_window_extent().width)


def test_show_displays_one_captioned_picture_and_closes_the_figure(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    figure = plt.figure(figsize=(1, 1))
    plots.show(figure, caption="$a < b$ in `<cases>`", alt='A "blank" square')
    (markup,) = [bundle["text/html"] for bundle in shown]
    assert 'alt="A &quot;blank&quot; square"' in markup
    assert r'<span class="math">\(a &lt; b\)</span> in <code>&lt;cases&gt;</code>' in markup
    assert not plt.fignum_exists(figure.number)


def test_show_without_ipython_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "IPython.display", None)
    with pytest.raises(ModuleNotFoundError, match="'notebook' extra"):
        plots.show(mpl.figure.Figure(), caption="A figure.", alt="Nothing.")


def test_show_needs_alt_text():
    with pytest.raises(ValueError, match="alt is empty"):
        plots.show(mpl.figure.Figure(), caption="A figure.", alt="")
