"""The agent that hosts a controller and passes on every order."""
