"""The Galerkin right-hand side, and the time loop with its observers."""
