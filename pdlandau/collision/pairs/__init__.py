"""The pair sum S_i = −Σ_j w_j A(v_i − v_j)(F_i − F_j), with A(q) = |q|^γ (|q|² I − q qᵀ).

It is taken over one set of particles, or between two, where it acts on both. Each method
adds this rank's part to the result, so the whole is the sum over the ranks.
"""
