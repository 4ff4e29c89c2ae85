"""Draw the stated against the true error of the expansion, and print validation.md's table."""

import sys
from pathlib import Path

import numpy as np

from pdlandau.report.drawing import finish, panels, save

DOCS = Path(__file__).parent.parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from responses import EXACT, KINDS, RULES, errors  # noqa: E402

SEEDS = range(100, 160)  # The estimate was fitted to lower ones.
SHOWN = np.array([1e-6, 10])

figure, (row,) = panels(1, len(RULES))
for axes, rule in zip(row, RULES, strict=True):
    by_kind = np.array([[errors(kind, rule, seed) for seed in SEEDS] for kind in KINDS])
    for kind, pairs in zip(KINDS, by_kind, strict=True):
        axes.loglog(pairs[:, 1], pairs[:, 0], ".", label=kind)
    for factor, style in ((1, "-"), (3, "--"), (10, ":")):
        axes.plot(SHOWN, SHOWN / factor, style, color="grey", linewidth=0.8)
    axes.set(xlim=SHOWN, ylim=SHOWN)
    finish(axes, "true error / std", "stated error / std", rule)
    stated, true = by_kind.reshape(-1, 2).T
    print(
        f"| {rule} | {len(true)} | {np.mean(true < 3 * stated):.1%} | {(true / stated).max():.1f} "
        f"| {np.median((stated / true)[true > EXACT]):.1f} |"
    )
save(figure, DOCS / "figures" / "expansion_errors.png")
