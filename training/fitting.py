"""Fit a perceptron by AdamW."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from topomatch.compute.arrays import Floats
from topomatch.vision.dino import WIDTH
from topomatch.vision.heads import Perceptron

BATCH, RATE, DECAY = 1024, 3e-3, 0.1
# Real figures look unlike the made-up ones, so no head may lean on a small difference between descriptors.
NOISE = 0.7  # standard deviations
CUE_GAIN = 1.5  # of the few other cues, beside each of the descriptor's many numbers


def fit_perceptron(
    cues: Floats, widths: tuple[int, ...], loss: Callable[[Tensor, Tensor], Tensor], epochs: float
) -> Perceptron:
    """``widths`` are those of its hidden layers and of its output. ``loss`` takes outputs, and their rows' numbers."""
    torch.manual_seed(0)
    rows, sample = torch.from_numpy(cues), torch.from_numpy(cues[::20]).float()
    mean, scale = sample.mean(0), 1 / sample.std(0).clamp(min=0.1)
    scale[WIDTH:] *= CUE_GAIN
    layers = [nn.Linear(*sizes) for sizes in zip((cues.shape[1], *widths), widths, strict=False)]
    network = nn.Sequential(*[module for layer in layers for module in (layer, nn.ReLU())][:-1])
    steps = int(epochs * len(rows) / BATCH)
    optimiser = torch.optim.AdamW(network.parameters(), RATE, weight_decay=DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, RATE, total_steps=steps, pct_start=0.1)
    noise, losses = NOISE * torch.randn(16 * BATCH, cues.shape[1]) * (torch.arange(cues.shape[1]) < WIDTH), []
    for step in range(steps):
        chosen, start = torch.randint(len(rows), (BATCH,)), int(torch.randint(15 * BATCH, ()))
        value = loss(network((rows[chosen].float() - mean) * scale + noise[start : start + BATCH]), chosen)
        optimiser.zero_grad()
        value.backward()
        optimiser.step()
        schedule.step()
        losses.append(value.item())
        if (step + 1) % (steps // 4) == 0:
            print(f"step {step + 1} of {steps}: loss {np.mean(losses[-100:]):.3f}", flush=True)
    with torch.no_grad():
        layers[0].weight.mul_(scale)
        layers[0].bias.sub_(layers[0].weight @ mean)
        return Perceptron(tuple(torch.cat([layer.weight.T, layer.bias[None]]).numpy() for layer in layers))
