"""Places, distance kernels, and sums of a kernel over many pairs."""
