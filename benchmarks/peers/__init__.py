"""The peers, each driven through its own fastest prepared call. None is a dependency."""


class PeerUnavailable(Exception):
    """The peer is not installed, or failed. Its rows are skipped with this notice."""
