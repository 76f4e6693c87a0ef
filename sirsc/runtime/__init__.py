"""What kernels are made of and run by. It knows nothing of SymPy or of models.

`sirsc compile` joins most of these modules into one file. So they import only NumPy, Numba and each
other's names, and no two of them define the same name.
"""
