"""What takes any model to a solver and back. The papers' models are in the folder above."""
