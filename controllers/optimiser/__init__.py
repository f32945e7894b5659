"""The scheduling problem behind plans and MPC windows, and its solvers."""
