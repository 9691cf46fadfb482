"""The tools of `drum_hospital` as the chapters use them, with figures in the book's style."""
