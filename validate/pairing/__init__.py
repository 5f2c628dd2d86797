"""From ground measurements and a product to pairs, by the method that suits the product."""
