"""What runs round every stencil: the loop over tiles, borders, and reading and writing rows."""
