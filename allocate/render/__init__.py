"""Records to text, plots and pages."""
