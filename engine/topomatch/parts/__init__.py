"""Parts of a shape, such as limbs, a head or a tail: find them, pair them, and give pairs one size."""
