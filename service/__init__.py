"""What users run: the command line, plots and the demonstration."""
