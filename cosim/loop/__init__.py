"""The closed loop: the mosaik world, stepping it from outside, pacing, and whole runs."""
