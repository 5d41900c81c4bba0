"""Kinds of file. Each module says whether a file is of its kind, and reads it."""
