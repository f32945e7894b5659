"""From a network that cosim has never seen to a scenario that runs: what was understood, and a first file."""
