"""Solvers for a stiffness A = A₀ + Gᵀ M⁻¹ G, most of whose λ a solid pressure s carries.

They solve the saddle-point system `A₀ u - Gᵀ s = force`, `G u + M s = 0`, which stays well
conditioned as λ grows, and return u alone. So no other layer has a further unknown.
"""
