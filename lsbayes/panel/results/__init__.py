"""What users hold of a panel."""
