"""What the reports of all stages share: their folder, tables and page."""
