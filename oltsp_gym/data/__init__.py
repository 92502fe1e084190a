"""Days from generators, instance files and other people's formats."""
