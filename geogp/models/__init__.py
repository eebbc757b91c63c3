"""From a table and options to a `Model`, and from that to layers."""
