"""Self-contained HTML pages: the toolkit, the one-line diagram, and the reports on runs."""
