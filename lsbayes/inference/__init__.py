"""Engines: a layout goes in; draws, statistics and problems come out."""
