"""The experiments of the three papers. Each module has `reproduce(progress)`."""
