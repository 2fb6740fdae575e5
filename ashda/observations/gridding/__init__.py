"""From pixels to the cells of the model's grid."""
