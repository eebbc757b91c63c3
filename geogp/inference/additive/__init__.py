"""Additive models beyond kriging: Gibbs sampling, and projection pursuit."""
