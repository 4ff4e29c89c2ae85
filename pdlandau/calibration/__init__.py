"""What measurements say of the uncertain inputs of a run."""
