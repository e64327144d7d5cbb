"""DC power flow, PTDFs and LODFs, and the search for violated limits."""

from scuced.network.factors import BASE_CASE, Network
from scuced.network.screen import LIMIT, make_limits, screen, worst_flows

__all__ = ["BASE_CASE", "LIMIT", "Network", "make_limits", "screen", "worst_flows"]
