"""The set network, on top of the screening's own prices."""

from torch import Tensor

from rlmsa.agents.set_network import SetNetwork

_TRUST = 3.0


class PricedNetwork(SetNetwork):
    """Takes each slot's first feature for its price over the cheapest's, and learns when to depart
    from that order. Learning the order itself from rewards takes longer than all the rest."""

    def forward(self, observations: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        scores, values = super().forward(observations, mask)
        prices = self._slots(observations, mask)[..., 0]
        return scores - _TRUST * prices, values
