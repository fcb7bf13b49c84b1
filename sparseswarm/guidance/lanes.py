def in_lanes(ground, starts, walks, routes, horizon):
    return routes
