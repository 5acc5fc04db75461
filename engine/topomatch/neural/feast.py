"""FeaStConv (Verma et al. 2018), reordered to sum over the links before it applies its weights."""

import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import kernel

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # torch-geometric's import uses parts of torch that are deprecated
    from torch_geometric.nn import FeaStConv

STEEPEST = 15.0  # of a head's logit at one vertex, so that ratios of exponentials stay finite


class FastFeaSt(FeaStConv):
    """torch-geometric's layer, with its parameters and its values. ``links`` (2, e) include the self-loops."""

    def forward(self, x: Tensor, links: Tensor) -> Tensor:
        steering = self.u(x).clamp(-STEEPEST, STEEPEST)
        if x.device.type == "cpu" and not x.requires_grad:  # the layer on the vertices, which is most of the work
            means = _CompiledMeans.apply(steering + self.c, steering, x, links)
        else:
            source, receiver = links
            shares = (steering[source] - steering[receiver] + self.c).softmax(dim=1)
            messages = (shares[:, :, None] * x.index_select(0, source)[:, None]).flatten(1)
            degrees = x.new_zeros(len(x)).index_add(0, receiver, x.new_ones(len(receiver)))
            means = x.new_zeros(len(x), messages.shape[1]).index_add(0, receiver, messages) / degrees[:, None]
        weights = self.lin.weight.view(self.heads, self.out_channels, -1).transpose(1, 2).flatten(0, 1)
        return torch.addmm(self.bias, means, weights)


class _CompiledMeans(torch.autograd.Function):
    """For each receiver i and head h, the mean over its sources j of softmax_h(sent_j - received_i) x_j."""

    @staticmethod
    def forward(context: Any, sent: Tensor, received: Tensor, x: Tensor, links: Tensor) -> Tensor:
        shares, means, degrees = _means(
            sent.detach().exp().numpy(), (-received.detach()).exp().numpy(), x.numpy(), links.numpy()
        )
        context.arrays = shares, degrees, x.numpy(), links.numpy()
        return torch.from_numpy(means).flatten(1)

    @staticmethod
    def backward(context: Any, outer: Tensor) -> tuple[Tensor, Tensor, None, None]:
        shares, degrees, x, links = context.arrays
        sent, received = _slopes(shares, degrees, x, links, outer.contiguous().numpy())
        return torch.from_numpy(sent), torch.from_numpy(received), None, None


@kernel
def _means(sent: Floats, received: Floats, x: Floats, links: Ints) -> tuple[Floats, Floats, Floats]:
    heads = sent.shape[1]
    shares, means = np.empty((links.shape[1], heads), np.float32), np.zeros((len(x), heads, x.shape[1]), np.float32)
    degrees = np.bincount(links[1]).astype(np.float32)
    for e in range(len(shares)):
        j, i, total = np.uint64(links[0, e]), np.uint64(links[1, e]), np.float32(0)
        for h in range(heads):
            total += sent[j, h] * received[i, h]
        for h in range(heads):
            shares[e, h] = sent[j, h] * received[i, h] / total
            share = shares[e, h] / degrees[i]
            for c in range(x.shape[1]):
                means[i, h, c] += share * x[j, c]
    return shares, means, degrees


@kernel
def _slopes(shares: Floats, degrees: Floats, x: Floats, links: Ints, outer: Floats) -> tuple[Floats, Floats]:
    heads, width = shares.shape[1], x.shape[1]
    sent, received = np.zeros((len(x), heads), np.float32), np.zeros((len(x), heads), np.float32)
    gains = np.empty(heads, np.float32)
    for e in range(len(shares)):
        j, i, mean = np.uint64(links[0, e]), np.uint64(links[1, e]), np.float32(0)
        for h in range(heads):
            gain = np.float32(0)
            for c in range(width):
                gain += outer[i, np.uint64(h * width + c)] * x[j, c]
            gains[h] = gain
            mean += shares[e, h] * gain
        for h in range(heads):
            slope = shares[e, h] * (gains[h] - mean) / degrees[i]
            sent[j, h] += slope
            received[i, h] -= slope
    return sent, received
