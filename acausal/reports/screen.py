"""Figures that `show()` and notebooks know of."""

from matplotlib import get_backend, pyplot
from matplotlib.figure import Figure


class ScreenFigure(Figure):
    def _repr_mimebundle_(self, **_: object) -> None:
        """A notebook shows a cell's value, and then every figure that is still open, which would repeat this one."""
        if get_backend().endswith("inline"):
            pyplot.close(self)


def screen_figure(size: tuple[float, float]) -> Figure:
    return pyplot.figure(figsize=size, layout="constrained", FigureClass=ScreenFigure)
