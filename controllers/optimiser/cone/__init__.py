"""The second-order cone model and the solvers it is handed to."""
