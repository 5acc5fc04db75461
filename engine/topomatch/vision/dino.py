"""DINOv2-small (Oquab et al. 2023) in torch, run on those patches of a picture that show something."""

import threading
from functools import cache
from pathlib import Path

import torch
import torch.nn.functional as fn
from safetensors.torch import load_file
from torch import Tensor

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.devices import on_one_thread

LAYERS, WIDTH, HEADS, NATIVE_GRID = 12, 384, 6, 37
MEAN, DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # of the colours that it was trained on

_LOADING = threading.Lock()


def encode(file: Path, patches: Ints, cells: Ints, grid: int, device_name: str) -> Floats:
    """The last layer's token (n, 384) for each patch, by the weights in ``file``.

    ``patches`` (n, 14, 14, 3) are bytes, and lie at the ``cells`` of a square of ``grid`` patches a side, row by row.
    """
    device = torch.device(device_name)
    with on_one_thread(device), torch.inference_mode():
        with _LOADING:
            network = _load(file, device)
        tokens = network.embed(torch.tensor(patches, device=device), torch.tensor(cells), grid)
        for layer in range(LAYERS):
            tokens = network.block(tokens, f"encoder.layer.{layer}.")
        return network.norm(tokens[1:], "layernorm").cpu().numpy()


@cache
def _load(file: Path, device: torch.device) -> "_Network":
    return _Network({name: values.to(device) for name, values in load_file(file).items()})


class _Network:
    def __init__(self, weights: dict[str, Tensor]) -> None:
        self._weights, self._places = weights, dict[int, Tensor]()

    def embed(self, patches: Tensor, cells: Tensor, grid: int) -> Tensor:
        """The class token, and then one for each patch."""
        weights, places = self._weights, self._weights["embeddings.position_embeddings"][0]
        if grid not in self._places:
            square = places[1:].T.reshape(1, WIDTH, NATIVE_GRID, NATIVE_GRID).cpu()  # MPS has no bicubic
            self._places[grid] = fn.interpolate(square, (grid, grid), mode="bicubic")[0].flatten(1).T
        colours = (patches / 255 - places.new_tensor(MEAN)) / places.new_tensor(DEVIATION)
        tokens = self._linear(colours.permute(0, 3, 1, 2).flatten(1), "embeddings.patch_embeddings.projection")
        return torch.cat(
            [weights["embeddings.cls_token"][0] + places[:1], tokens + self._places[grid][cells].to(tokens)]
        )

    def block(self, tokens: Tensor, name: str) -> Tensor:
        normed = self.norm(tokens, name + "norm1")
        query, key, value = (
            self._linear(normed, f"{name}attention.attention.{role}").view(1, len(tokens), HEADS, -1).transpose(1, 2)
            for role in ("query", "key", "value")
        )
        mixed = fn.scaled_dot_product_attention(query, key, value)[0].transpose(0, 1).flatten(1)
        mixed = self._linear(mixed, name + "attention.output.dense")
        tokens = tokens + self._weights[name + "layer_scale1.lambda1"] * mixed
        hidden = fn.gelu(self._linear(self.norm(tokens, name + "norm2"), name + "mlp.fc1"))
        return tokens + self._weights[name + "layer_scale2.lambda1"] * self._linear(hidden, name + "mlp.fc2")

    def norm(self, tokens: Tensor, name: str) -> Tensor:
        return fn.layer_norm(tokens, (WIDTH,), self._weights[name + ".weight"], self._weights[name + ".bias"], 1e-6)

    def _linear(self, tokens: Tensor, name: str) -> Tensor:
        return fn.linear(tokens, self._weights[name + ".weight"].flatten(1), self._weights[name + ".bias"])
