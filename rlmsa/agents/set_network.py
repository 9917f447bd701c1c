"""A network for any number of slots, in any order."""

from weakref import WeakKeyDictionary

import torch
from torch import Tensor, nn

from rlmsa.agents.network import Network
from rlmsa.agents.set_kernel import SetWeights, scores_and_values
from rlmsa.problem.errors import require_whole
from rlmsa.sim.parts import Layout

# Beyond this, PyTorch's matrix products are the faster.
_MOST_COMPILED_WIDTH = 64
_LAYERS = [*[nn.Linear] * 6, nn.Sequential, nn.Linear, nn.ReLU, nn.Linear]
# Kept outside the networks, since a copy of one would not have views of its own weights.
_ARRAYS: WeakKeyDictionary[nn.Module, tuple[int, SetWeights | None]] = WeakKeyDictionary()


class SetNetwork(Network):
    """One small network scores every candidate, beside the maximum over all of them."""

    tied_to_slots = False

    def __init__(self, layout: Layout, width: int = 64) -> None:
        super().__init__()
        require_whole("the network's width", width, 1, 4096)
        self.context_size = layout.context
        self.context = nn.Linear(layout.context, width)
        self.candidate = nn.Linear(layout.per_slot, width, bias=False)
        self.encode = nn.Linear(width, width)
        self.rivals = nn.Linear(width, width)
        self.compare = nn.Linear(width, width, bias=False)
        self.actor = nn.Linear(width, 1)
        self.critic = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observations: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        # A trace would keep the compiled loop's answers, or this mask's shape, as constants.
        if not observations.is_cpu or torch.jit.is_tracing() or torch.compiler.is_compiling():
            return self._over_all_slots(observations, mask)
        weights = None if torch.is_grad_enabled() else self._arrays()
        if weights is None:
            return self._over_open_slots(observations, mask)
        seen = observations.detach().contiguous().numpy()
        scores, values = scores_and_values(weights, seen, mask.contiguous().numpy())
        return torch.from_numpy(scores), torch.from_numpy(values)

    def _slots(self, observations: Tensor, mask: Tensor) -> Tensor:
        """Any sets come after them, and this network does not read those."""
        end = self.context_size + self.candidate.in_features * mask.shape[1]
        return observations[:, self.context_size : end].unflatten(1, (mask.shape[1], -1))

    def _arrays(self) -> SetWeights | None:
        """Views of the weights, unless they are too many or a subclass has other layers."""
        address = next(self.parameters()).data_ptr()
        if self not in _ARRAYS or _ARRAYS[self][0] != address:
            layers = [type(layer) for layer in self.modules()][1:]
            arrays = [parameter.detach().numpy() for parameter in self.parameters()]
            is_plain = layers == _LAYERS and len(arrays) == len(SetWeights._fields)
            fits = is_plain and len(arrays[0]) <= _MOST_COMPILED_WIDTH
            _ARRAYS[self] = address, SetWeights(*arrays) if fits else None
        return _ARRAYS[self][1]

    def _over_all_slots(self, observations: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        """For a GPU. No shape depends on the mask, so the host never has to wait to learn one."""
        context = self.context(observations[:, : self.context_size])
        slots = self._slots(observations, mask)
        candidates = self.encode((self.candidate(slots) + context[:, None]).relu()).relu()
        pooled = (candidates * mask[..., None]).amax(dim=1)
        scores = self.actor((self.compare(candidates) + self.rivals(pooled)[:, None]).relu())
        return scores[..., 0] * mask, self.critic(pooled)[:, 0]

    def _over_open_slots(self, observations: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        context = self.context(observations[:, : self.context_size])
        slots = self._slots(observations, mask)
        # Most slots are empty, so only the open ones go through the layers.
        row, place = mask.nonzero(as_tuple=True)
        candidates = self.encode((self.candidate(slots[row, place]) + context[row]).relu()).relu()
        pooled = torch.zeros_like(context).scatter_reduce(
            0, row[:, None].expand_as(candidates), candidates, "amax"
        )
        scores = self.actor((self.compare(candidates) + self.rivals(pooled)[row]).relu())
        spread = observations.new_zeros(mask.shape).index_put((row, place), scores[:, 0])
        return spread, self.critic(pooled)[:, 0]
