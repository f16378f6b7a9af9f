"""Templates and their instances, which are written out before the tree is checked."""
