"""The control law: estimator, shares, guard and QPs."""
