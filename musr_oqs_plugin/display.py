"""How a value shows itself in print, in a plot and in Jupyter. The package's root fills this in,
so that results need not know of reports."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VIEWS: dict[str, Callable[[object], Any]] = {}


class Displayed:
    """A value that draws itself, and that shows itself in Jupyter."""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw its main picture.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Save the picture with their ``figure.savefig``.

        Raises
        ------
        InputError
            If `ax` is not matplotlib's axes, or there is nothing to draw.
        """
        axes: Axes = VIEWS["plot"](self)(ax)
        return axes

    def _repr_html_(self) -> str:
        return str(VIEWS["html"](self))
