"""Make sure, before any work is done, that all hosts of a job see the same output folder."""

import socket

import numpy as np

from pdlandau.errors import InputError, worded
from pdlandau.parallel.ranks import Ranks
from pdlandau.storage.folder import Folder
from pdlandau.storage.lock import appears

_NAME_BYTES = 64  # The longest name of a host.
_MOST_NAMED = 4


def _hosts(is_named: bool, ranks: Ranks) -> list[str]:
    """The names of the hosts on which a rank says so."""
    name = socket.gethostname().encode()[:_NAME_BYTES] if is_named else b""
    rows = ranks.from_all(np.array(list(name.ljust(_NAME_BYTES)), dtype=float))
    names = {row.tobytes().decode(errors="replace").strip() for row in rows.astype(np.uint8)}
    return sorted(names - {""})


def lock_for_all(folder: Folder, ranks: Ranks) -> None:
    """Rank 0 locks the folder, and every other rank must find that lock in it."""
    token = ranks.on_root(folder.lock)
    is_blind = ranks.rank != 0 and not appears(folder.path, token)
    if ranks.add_up(np.array([float(is_blind)]))[0]:
        hosts = _hosts(is_blind, ranks)
        more = f" and {len(hosts) - _MOST_NAMED} more" if len(hosts) > _MOST_NAMED else ""
        raise InputError(
            f"{folder.path}: the ranks on {', '.join(hosts[:_MOST_NAMED])}{more} do not see the "
            "folder that rank 0 has under this name. Choose one that all hosts share"
            f"{worded(' with -o', '')}."
        )
