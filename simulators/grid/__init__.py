"""The plant: devices, the AC power flow and the meters."""
