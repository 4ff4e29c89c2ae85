"""Initial data: one standard set of particles, scaled and shifted by the inputs."""
