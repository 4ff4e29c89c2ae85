"""Speed on one core, as ratios within one run. Each part returns a table."""
