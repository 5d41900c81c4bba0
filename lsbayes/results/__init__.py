"""What users hold: fits, estimates and their files."""
