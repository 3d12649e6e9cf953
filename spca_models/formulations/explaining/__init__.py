"""`benders` for the goals that explain all the variables, or given targets, by regression."""
