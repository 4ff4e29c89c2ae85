"""Who owns which particles, and how ranks talk. Only ``mpi.py`` and ``mpi_team.py`` call MPI."""
