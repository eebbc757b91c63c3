"""The commands: each reads, calls the API and writes."""
