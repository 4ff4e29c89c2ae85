"""``pdlandau examples``."""

import argparse
import tomllib
from importlib import resources
from pathlib import Path

from pdlandau.errors import InputError
from pdlandau.keys.text import match_name, suggest
from pdlandau.simulation.console import Console, aligned


def _examples() -> dict[str, str]:
    """Their texts by name, the plasmas first."""
    files = sorted(resources.files("pdlandau.configs").iterdir(), key=lambda file: file.name)
    texts = {
        file.name.removesuffix(".toml"): file.read_text("utf-8")
        for file in files
        if file.name.endswith(".toml")
    }
    return dict(sorted(texts.items(), key=lambda each: "[plasma]" not in each[1]))


def command(options: argparse.Namespace) -> None:
    console = Console()
    examples = _examples()
    if options.name is None:
        rows = [(name, tomllib.loads(text).get("title", "")) for name, text in examples.items()]
        console.say(f"{aligned(rows)}\n\n`pdlandau examples NAME` writes one into this folder.")
        return
    name = match_name(options.name.removesuffix(".toml"), examples)
    if name is None:
        raise InputError(f"there is no example '{options.name}'. {suggest(options.name, examples)}")
    path = Path(f"{name}.toml")
    content = examples[name].encode()
    if path.exists() and not (path.is_file() and path.read_bytes() == content):
        raise InputError(
            f"{path}: it is here already, and differs. Move it, or use another folder."
        )
    path.write_bytes(content)
    console.say(f"wrote {path}; run it with `pdlandau run {path}`")
