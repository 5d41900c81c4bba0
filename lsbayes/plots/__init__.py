"""Tables and arrays in, matplotlib axes out."""
