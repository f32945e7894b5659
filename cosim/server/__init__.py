"""HTTP on loopback: the guards that every server has, and the API for controllers."""
