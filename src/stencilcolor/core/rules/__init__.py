"""Rules, which give the colors of any window of a grid without building the grid."""
