"""The world: grid, forecasts, field events, and the agent that hosts a controller."""
