"""The Gaussian factor model that gfa and jive share.

In view v, x_ij = μ_j + z_iᵀ w_j + noise of precision τ_v u_j, with z_i ~ N(0, I). τ_v is the view's
weight, and u_j a feature's precision within its view. The factors, each a list by view, are:

    "mean"        μ: (width,)
    "loadings"    the w_j, side by side: (r, width)
    "precision"   u: (width,), with 0 for a constant feature
    "least_noise" what is added to each feature's residual variance: (width,)
    "covariance"  C: (r, r). The posterior covariance of w_j is C / u_j; 0 for a point estimate
    "variances"   if the loadings are sparse, each one's own posterior variance: (r, width)

A view with a likelihood is fitted through working values (`working.py`). Its μ + zᵀw is the natural
parameter, and its u is the likelihood's curvature.

`state.scratch` holds the "cells" that were observed, and the "posterior" of their scores.
"""
