"""State estimation: what the readings and the forecasts together say about the network."""
