"""Where the particles of a datum go: on lattices, or in samples."""
