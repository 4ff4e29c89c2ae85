"""Who owns which particles, and how ranks talk. Only ``mpi.py`` and ``channel.py`` call MPI."""
