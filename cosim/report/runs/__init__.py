"""The report on one run, and the comparison of several."""
