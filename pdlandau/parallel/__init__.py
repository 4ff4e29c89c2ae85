"""Who owns which particles, and how ranks talk. ``mpi.py`` is the only code that calls MPI."""
