"""Figures, tables and the page that `pdlandau report` writes."""
