"""The velocity field of the particle method: numba kernels on plain arrays.

Inside this package vectors are stored by component, as (d, N).
"""

FINEST_MESH_TOLERANCE = 1e-10
"""Below this tolerance the pair sum is direct."""
