"""One solve: its settings, its method, the run that the method reports to, and the check of what it found."""
