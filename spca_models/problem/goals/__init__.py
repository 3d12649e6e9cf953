"""One file for each goal, named as the goal is. A new file here is all that a new goal needs."""
