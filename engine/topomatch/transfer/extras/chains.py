"""x"""


def add_chains(bones, mesh, weights, kinds, body, limit):
    return bones, weights
