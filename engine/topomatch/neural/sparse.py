"""A constant sparse matrix whose products are quick and differentiable on every device."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.sparse import csr_matrix, spmatrix
from torch import Tensor
from torch.nn import functional

from topomatch.compute.devices import to_tensor


class _Rows(NamedTuple):
    columns: Tensor
    starts: Tensor
    values: Tensor

    def times(self, dense: Tensor) -> Tensor:
        return functional.embedding_bag(
            self.columns, dense.contiguous(), self.starts, mode="sum", per_sample_weights=self.values
        )


@dataclass(frozen=True, eq=False)
class Sparse:
    """It keeps its transpose too, since torch would sort the entries anew for every gradient."""

    rows: _Rows
    transposed: _Rows

    @classmethod
    def of(cls, matrix: spmatrix, device: torch.device) -> "Sparse":
        def rows(own: csr_matrix) -> _Rows:
            columns, starts = (torch.from_numpy(x.astype(np.int64)).to(device) for x in (own.indices, own.indptr[:-1]))
            return _Rows(columns, starts, to_tensor(own.data, device))

        return cls(rows(csr_matrix(matrix)), rows(csr_matrix(matrix.T)))

    def __matmul__(self, dense: Tensor) -> Tensor:
        return _Product.apply(dense, self)


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, dense: Tensor, matrix: Sparse) -> Tensor:
        context.matrix = matrix
        return matrix.rows.times(dense.detach())

    @staticmethod
    def backward(context: Any, outer: Tensor) -> tuple[Tensor, None]:
        return context.matrix.transposed.times(outer), None
