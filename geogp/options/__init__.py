"""Every option of a model, declared once. Flags, keywords and help derive from these declarations.

Nothing here loads a numerical library, so that `geogp --help` is quick.
"""
