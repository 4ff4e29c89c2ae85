"""A figure that a notebook shows by itself, with no backend chosen and no pyplot."""

import io

from matplotlib.figure import Figure

_INCHES = (6.4, 4.2)


class ShownFigure(Figure):
    def __init__(self) -> None:
        super().__init__(figsize=_INCHES, layout="constrained")

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()
