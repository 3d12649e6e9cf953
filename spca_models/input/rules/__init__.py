"""Rules on a table's numbers, whatever its format. `cleanup.RULES` lists them in order."""
