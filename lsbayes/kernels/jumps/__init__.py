"""The chain of `inference.jumps`: NUTS, in turn with moves that add, drop and shift a jump."""
