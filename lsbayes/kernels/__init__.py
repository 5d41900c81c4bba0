"""Arrays in, arrays out: filters, adjoints, weights and spectra.

The kernels take all the curves as one matrix with a column for each time. Its rows are the mean,
d, sigma, then p rows of AR and q rows of MA coefficients. Gradients come back in the same shape.
"""

MEAN, MEMORY, SIGMA, FIRST_LAG = range(4)
