"""The grid in a user's mosaik world, with an entity for each element."""
