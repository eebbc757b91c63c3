"""Reading the Open Mining Format. The library `omf` has no wheel and knows only version 1."""
