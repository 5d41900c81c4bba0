"""The state-space filters and their adjoints. `recursive.run` states what each must do."""
