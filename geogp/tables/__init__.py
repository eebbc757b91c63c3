"""What the columns of a table hold: numbers, labels, times and codes."""
