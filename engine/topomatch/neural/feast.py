"""FeaStConv (Verma et al. 2018), reordered to sum over the links before it applies its weights."""

import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import kernel
from topomatch.compute.simd import load, store, total

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # torch-geometric's import uses parts of torch that are deprecated
    from torch_geometric.nn import FeaStConv
    from torch_geometric.utils import scatter

STEEPEST = 15.0  # of a head's logit at one vertex, so that ratios of exponentials stay finite

Widths = tuple[tuple[int, ...], tuple[int, ...]]  # as long as there are heads and channels, which tells the compiler


class FastFeaSt(FeaStConv):
    """torch-geometric's layer, with its parameters and its values.

    ``links`` (2, e) are sources and receivers, sorted by the receiver, and include the self-loops. The sums are
    compiled on a CPU if the numbers of heads and of channels are powers of two.
    """

    def forward(self, x: Tensor, links: Tensor) -> Tensor:
        steering = self.u(x).clamp(-STEEPEST, STEEPEST)
        weights = self.lin.weight.view(self.heads, self.out_channels, -1).transpose(1, 2).flatten(0, 1)
        if x.is_cpu and self.heads.bit_count() == self.in_channels.bit_count() == 1:
            return _Compiled.apply(steering + self.c, steering, x, weights, links) + self.bias
        source, receiver = links
        shares = (steering[source] - steering[receiver] + self.c).softmax(dim=1)
        messages = (shares[:, :, None] * x.index_select(0, source)[:, None]).flatten(1)
        return torch.addmm(self.bias, scatter(messages, receiver, dim_size=len(x), reduce="mean"), weights)


class _Compiled(torch.autograd.Function):
    """For each receiver i and head h, the mean over its sources j of softmax_h(sent_j - received_i) x_j, weighted.

    The products are numpy's, which are several times quicker than torch's on some processors.
    """

    @staticmethod
    def forward(context: Any, sent: Tensor, received: Tensor, x: Tensor, weights: Tensor, links: Tensor) -> Tensor:
        given = x.contiguous().numpy(), links.numpy(), ((0,) * sent.shape[1], (0,) * x.shape[1])
        shares, starts, means = _means(np.exp(sent.numpy()), np.exp(-received.numpy()), *given)
        context.arrays = means, weights.numpy(), shares, starts, *given
        return torch.from_numpy(means @ weights.numpy())

    @staticmethod
    def backward(context: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        means, weights, *others = context.arrays
        slopes = _slopes(outer.numpy() @ weights.T, context.needs_input_grad[2], *others)
        return *map(torch.from_numpy, (*slopes, means.T @ outer.numpy())), None


@kernel
def _means(sent: Floats, received: Floats, x: Floats, links: Ints, widths: Widths) -> tuple[Floats, Ints, Floats]:
    """From exp(sent) and exp(-received): each link's softmax, where each receiver's links start, and the means."""
    heads, channels = widths
    shares = np.empty((links.shape[1], len(heads)), np.float32)
    starts, means = np.zeros(len(x) + 1, np.int64), np.empty((len(x), len(heads) * len(channels)), np.float32)
    for e in range(len(shares)):
        products = load(sent, links[0, e], heads) * load(received, links[1, e], heads)
        store(shares, e, products / total(products))
        starts[np.uint64(links[1, e] + 1)] = e + 1
    for i in range(len(x)):
        first, last = np.uint64(starts[i]), np.uint64(starts[i + 1])
        for h in range(len(heads)):
            sums = load(x, i, channels) * 0
            for e in range(first, last):
                sums += shares[e, h] * load(x, links[0, e], channels)
            store(means, i * len(heads) + h, sums * (1 / (last - first)))
    return shares, starts, means


@kernel
def _slopes(
    outer: Floats, in_x: bool, shares: Floats, starts: Ints, x: Floats, links: Ints, widths: Widths
) -> tuple[Floats, Floats, Floats]:
    """The gradients in sent, received and, if ``in_x``, in x."""
    heads, channels = widths
    sent, received = np.zeros((len(x), len(heads)), np.float32), np.zeros((len(x), len(heads)), np.float32)
    of_x, gains = np.zeros_like(x), np.empty_like(shares)
    for i in range(len(x)):
        first, last = np.uint64(starts[i]), np.uint64(starts[i + 1])
        for h in range(len(heads)):
            row = load(outer, i * len(heads) + h, channels) * (1 / (last - first))
            for e in range(first, last):
                j = links[0, e]
                gains[e, h] = total(row * load(x, j, channels))
                if in_x:
                    store(of_x, j, load(of_x, j, channels) + shares[e, h] * row)
    for e in range(len(shares)):
        share, gain = load(shares, e, heads), load(gains, e, heads)
        slope = share * (gain - total(share * gain))
        store(sent, links[0, e], load(sent, links[0, e], heads) + slope)
        store(received, links[1, e], load(received, links[1, e], heads) - slope)
    return sent, received, of_x
