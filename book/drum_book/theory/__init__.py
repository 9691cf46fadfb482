"""Small problems with known answers, on which the theorems are checked."""
