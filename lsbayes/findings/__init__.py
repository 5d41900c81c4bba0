"""What users ask of a result: trends, changes and droughts, as tables and in words."""
