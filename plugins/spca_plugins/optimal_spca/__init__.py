"""The exact search of Berk and Bertsimas (2019)."""
