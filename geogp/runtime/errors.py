"""The errors that a user can act on."""


class GeogpError(ValueError):
    """Bad input or an impossible request. The message gives the value, the rule and the remedy."""


class NotPositiveDefinite(GeogpError):
    """A covariance matrix could not be factored. Learning steps back from it; conditioning reports it."""
