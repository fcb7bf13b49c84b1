"""The control law: state estimator, density CLF and CBF, safety filter and QPs."""
