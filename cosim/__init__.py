"""Real-time MPC co-simulation for distribution grids."""
