"""How wrong a run is: its companion, the pilots that choose modes, and its warnings."""
