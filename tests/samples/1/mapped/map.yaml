image: map.pgm
resolution: 4
origin: [-4, -4, 0]
negate: 0
free_thresh: 0.196
occupied_thresh: 0.65
