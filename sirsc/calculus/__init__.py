"""Stochastic calculus on a System: the generator, Milstein's terms, the forward equation and Lie brackets."""
