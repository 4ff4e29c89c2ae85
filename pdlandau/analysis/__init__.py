"""Finished or running output, as answers: statistics, distributions, figures and the report."""
