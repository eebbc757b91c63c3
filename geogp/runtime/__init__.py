"""What every layer shares: errors, messages, compilation and threads."""
