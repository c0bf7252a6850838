"""The part of the simulator that runs under numba. It knows arrays and pointers, and no model.

Start with `layout`, the memory that all kernels share. `direct` is Gillespie's method, and `sparse`
is its form for large networks. `leap` fires many events at once, inside a box that `boxes` places.
All three leave outputs, changes and thresholds to `course`. `streams` and `poisson` draw variates.

Nothing is imported here, so that reading `layout` does not load numba.
"""
