"""The flags that commands share, each declared once. `groups.py` says how a command takes them."""
