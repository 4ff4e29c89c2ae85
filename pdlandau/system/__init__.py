"""The state of a plasma, and its rate of change. Start with ``sweep.py``, then ``rates.py``."""
