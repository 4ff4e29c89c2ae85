"""The shipped case files, as the package ``pdlandau.configs``."""
