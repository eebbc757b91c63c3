"""Kriging for mining and climate analysts: a map of estimates and a map of their variance."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used, so that
# `geogp --help` loads no numerical library.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)

# `from geogp import *` and `help(geogp)` fetch every listed name, and must work without scikit-learn.
__all__.remove("sklearn")
__dir__ = __all__.copy
