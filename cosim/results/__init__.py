"""What a run leaves: its tables, KPIs and folder."""
