"""``pdlandau info``."""

import argparse

import h5py
from llvmlite.binding import get_host_cpu_name

from pdlandau.compiled.cache import cache_folder
from pdlandau.compiled.simd import register_bits
from pdlandau.errors import InputError
from pdlandau.parallel.launch import allowed_cores, fit_threads, load_mpi, start_ranks
from pdlandau.parallel.ranks import Ranks
from pdlandau.simulation.archive import versions
from pdlandau.simulation.console import Console, aligned
from pdlandau.storage.writer import has_parallel_hdf5


def command(_: argparse.Namespace) -> None:
    try:
        library = load_mpi().library()
    except InputError as error:
        library = str(error).removeprefix("MPI: ")
        ranks = Ranks()
    else:
        ranks = start_ranks()
    threads = fit_threads(None, ranks)
    writing = "yes: all ranks write" if has_parallel_hdf5() else "no: rank 0 writes"
    cache = cache_folder() or "none is writable, so every run compiles; set PDLANDAU_CACHE_DIR"
    rows = [
        ("versions", ", ".join(f"{name} {version}" for name, version in versions().items())),
        ("MPI library", library),
        ("ranks", f"{ranks.size}, with {ranks.on_this_host} on this host"),
        ("parallel HDF5", f"{writing} (HDF5 {h5py.version.hdf5_version})"),
        ("vector width", f"{register_bits()} bits ({get_host_cpu_name()})"),
        ("threads", f"{threads} a rank; this rank may use {len(allowed_cores())} cores"),
        ("cache folder", str(cache)),
    ]
    if ranks.rank == 0:
        Console().say(aligned(rows))
