"""From scenario files and overrides to `Settings`, remembering where each value came from."""
