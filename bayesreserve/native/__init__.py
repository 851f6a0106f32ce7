"""Machine code for the formulas that take the time, kept between runs in the user's cache folder.

No formula lives here. ``kernels`` runs NumPy lines, and ``graphs`` a PyTensor graph, on eight
numbers at once. Both write LLVM's assembly language, which ``code`` compiles and loads.
"""
