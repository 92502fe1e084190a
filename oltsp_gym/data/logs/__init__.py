"""Request logs as they really come, turned into one instance a day."""
