"""Time integrators. They see a state and a right-hand side, and no physics."""
