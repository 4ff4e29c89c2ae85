"""Kill runs at random moments, and require each to end as the unbroken run did, bit for bit.

make soak ARGS="KILLS SEED"
"""

import itertools
import random
import sys
import tempfile
import time
from pathlib import Path

import psutil
from storage.kills import CASES
from support import assert_same_files, finish, kill, program, started, wait_for, write_case

from pdlandau.storage.lock import LOCK_NAME
from pdlandau.storage.reader import StoredState

KILLS = 200
LAYOUTS = [(None, []), (2, []), (None, []), (2, ["--node-groups", 1])]
KILLS_PER_RUN = 3  # About. Each comes within twice this share of the unbroken run's time.


def _lock(folder):
    try:
        return (folder / LOCK_NAME).read_bytes()
    except FileNotFoundError:
        return None


def _attempt(command, folder, ranks, delay):
    """The seconds from the lock to the end of the job; None if it was killed after ``delay``."""
    stale = _lock(folder)
    with started([*command, "-o", folder], ranks=ranks) as job:
        wait_for(lambda: _lock(folder) not in (stale, None) or job.poll() is not None)
        locked = time.monotonic()
        wait_for(lambda: _lock(folder) is None or time.monotonic() > locked + delay)
        if _lock(folder):
            doomed = psutil.Process(job.pid).children(recursive=True)
            kill(job)
            wait_for(lambda: not any(map(_is_alive, doomed)))
            return None
        seconds = time.monotonic() - locked
        done = finish(job)
        assert done.returncode == 0, done.stderr
        assert "damaged" not in done.stderr
        return seconds


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _soak_one(home, case, ranks, flags, wanted, chance):
    """Kill runs of one case at least so many times. Return the kills and the runs."""
    command = program("run", write_case(home, case), "--resume", *flags)
    seconds = _attempt(command, home / "unbroken", ranks, float("inf"))
    kills = 0
    for runs in itertools.count(1):
        folder = home / str(runs)
        reach = 2 * seconds / KILLS_PER_RUN
        while _attempt(command, folder, ranks, chance.uniform(0, reach)) is None:
            kills += 1
            reach *= 1.3  # So that a run ends however slow its start.
            for path in folder.glob("*.h5"):
                StoredState(path).verify()
        assert_same_files(home / "unbroken", folder)
        if kills >= wanted:
            return kills, runs


def main(total=KILLS, seed=0):
    chance = random.Random(seed)
    # Every case is run alone, and on two ranks in one of the two layouts.
    jobs = list(zip(sorted([*CASES] * 2), itertools.cycle(LAYOUTS)))
    done = 0
    for number, (name, (ranks, flags)) in enumerate(jobs):
        wanted = (total - done) / (len(jobs) - number)
        with tempfile.TemporaryDirectory() as home:
            kills, runs = _soak_one(Path(home), CASES[name], ranks, flags, wanted, chance)
        done += kills
        print(f"{name}, ranks {ranks or 1}", *flags, f": {kills} kills in {runs} runs", flush=True)
    print(f"{done} kills, and every run ended bit for bit as the unbroken one")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
