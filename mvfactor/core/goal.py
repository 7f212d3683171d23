"""What a run is to find: so many clusters, or so many factors."""

from dataclasses import dataclass
from typing import Self

from mvfactor.core.method import Method

MOST_FACTORS = 25
"""That "auto" finds. Real data seldom ends at a clear rank, and each factor more costs time."""


@dataclass(frozen=True)
class Goal:
    n_clusters: int | None
    """k; None in a factorization."""
    rank: int
    """The number of factors."""
    rank_is_limit: bool = False
    """Whether the method is to find how many it needs, so that `rank` is only the most."""

    @classmethod
    def clusters(cls, method: Method, n_clusters: int, rank: int | None = None) -> Self:
        """`rank` is the user's, for a method whose rank need not be k."""
        if rank is None and method.promises.finds_rank:
            return cls(n_clusters, max(MOST_FACTORS, n_clusters), rank_is_limit=True)
        return cls(n_clusters, rank or n_clusters)

    @classmethod
    def factors(cls, rank: int | None) -> Self:
        """Without a `rank`, the method must be one that finds its own."""
        return cls(None, rank or MOST_FACTORS, rank_is_limit=rank is None)

    @property
    def n_groups(self) -> int:
        """Those of `state.partition`. In a factorization, each factor starts from one."""
        return self.n_clusters or self.rank

    @property
    def n_asked(self) -> int:
        """The clusters or factors that the result must have; 0 if that is left to the method."""
        return self.n_clusters or (0 if self.rank_is_limit else self.rank)
