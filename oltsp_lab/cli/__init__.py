"""The `oltsp` command. Its modules import heavy packages only once a command runs."""
