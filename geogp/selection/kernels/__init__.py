"""Choosing a kernel. Each kind of data supplies candidates, and `choosing` weighs them."""
