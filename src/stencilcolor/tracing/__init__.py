"""Following NumPy code to the pattern of its derivatives.

A traced array is an ordinary float64 array in which each element that depends on the input is a NaN
whose payload numbers a node of the tape. NumPy itself therefore does all slicing, copying and
aliasing, and folds the constants. Only arithmetic needs rules, and it appends nodes to the tape.
"""
