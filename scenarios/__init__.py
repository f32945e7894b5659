"""What is given: networks, settings, file readers and the bundled scenarios."""
