"""Running sums of pixels in the cells of a grid."""
