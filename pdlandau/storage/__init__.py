"""The output folder and its file format, which docs/output.md describes."""
