"""One module a format. Each lists its endings in `WRITERS`."""
