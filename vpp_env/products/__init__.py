"""What a plant bids and is paid for, and all that is needed to write another product."""

from vpp_env.products import reserve  # noqa: F401  # It registers its kind.
from vpp_env.products.base import Product, Ratings, register_product

__all__ = ["Product", "Ratings", "register_product"]
