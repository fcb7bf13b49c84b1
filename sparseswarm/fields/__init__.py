"""The methods that give the whole swarm one velocity field: SV-OBC and OC.

For a figure, ask a scenario's method for its whole field. The scenario's `method` must be one of the two.

    from sparseswarm.control.tuning import prepared
    from sparseswarm.fields.methods import field_of

    field = field_of(*prepared(scenario))
    x, y, velocities, density = field.snapshot(positions, t)
    axes.quiver(x, y, velocities[..., 0], velocities[..., 1])

The arrays are indexed [column, row]. SV-OBC gives the density of robots at `positions`, and its answer to
that. OC ignores `positions` and gives its planned density. Its `plan` also has ν, η and the residual.
"""
