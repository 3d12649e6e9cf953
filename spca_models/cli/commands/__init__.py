"""The subcommands. `app.py` lists them."""
