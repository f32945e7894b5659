"""Networks as tables, under their owners' names for sheets, columns and units."""
