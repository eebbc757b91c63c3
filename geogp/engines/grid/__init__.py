"""The grid engine: samples on a lattice, or at stations and times."""
