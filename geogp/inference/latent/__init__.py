"""A Gaussian field that is seen only through classes or counts: EP, Laplace and sampling."""
