"""The silhouette loss l_sil, differentiable in the vertices, with a CPU and a CUDA back end."""
