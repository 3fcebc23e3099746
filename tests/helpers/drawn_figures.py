"""The figures that an output folder is given, to be looked into."""

from simpeg_tem1d_constrained.plotting import style


def record_figures(monkeypatch):
    """A list that receives each figure in place of its file, which spares the rendering."""
    figures = []
    monkeypatch.setattr(style, "save_figure", lambda figure, *_: figures.append(figure))
    return figures


def resistivity_scales(figures):
    """The distinct ranges of all colour bars of resistivity."""
    bars = [ax for f in figures for ax in f.axes if "resistivity" in ax.get_ylabel().lower()]
    return {tuple(round(end, 6) for end in ax.get_ylim()) for ax in bars}
