"""What every kernel is built on: compiler flags, the disk cache and explicit vectors."""
