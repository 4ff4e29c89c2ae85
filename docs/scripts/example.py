"""Draw the pictures of the README and the tutorial, from the cases that they show."""

import re
import tomllib
from pathlib import Path

import pdlandau

DOCS = Path(__file__).parent.parent

for name, page in (("readme", DOCS.parent / "README.md"), ("tutorial", DOCS / "tutorial.md")):
    case = tomllib.loads(re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)[0])
    result = pdlandau.run(case, f"output/{name}", overwrite=True, progress=True)
    result.plot("heating").savefig(DOCS / "figures" / f"{name}.png", dpi=90)
