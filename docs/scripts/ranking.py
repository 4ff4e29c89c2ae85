"""Draw the picture of uncertainty.md, from the output of configs/burning_plasma.toml."""

from pathlib import Path

import numpy as np
from pdlandau.report.ranking import ranking

import pdlandau
from pdlandau.analysis.answers import answers
from pdlandau.report.drawing import panels, save

result = pdlandau.load("output/burning_plasma")
inputs, rows = ranking(result, answers(result))
shares = np.array([[row.shares[name] for name in inputs] for row in rows])

figure, ((axes,),) = panels(1, 1)
figure.set_size_inches(10, 1 + 0.33 * len(rows))
axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
axes.xaxis.tick_top()
axes.set_xticks(range(len(inputs)), inputs, rotation=30, ha="left")
axes.set_yticks(range(len(rows)), [f"{row.name}; {row.when}" for row in rows])
for (y, x), share in np.ndenumerate(shares):
    if share >= 0.005:
        colour = "white" if share > 0.55 else "black"
        axes.text(x, y, f"{share:.2f}", ha="center", va="center", color=colour)
save(figure, Path(__file__).parent.parent / "figures" / "ranking.png")
