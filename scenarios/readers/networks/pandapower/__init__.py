"""pandapower nets. Their tables are read as plain data, so nothing that a file names is ever imported."""
