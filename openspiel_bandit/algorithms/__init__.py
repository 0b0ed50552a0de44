"""The algorithms, one file each. `learners` has the machinery under them."""
