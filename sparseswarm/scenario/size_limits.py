"""How large a mission may be. Each limit is checked before the work that it guards."""

ROBOTS = 200_000
DISTRIBUTED_ROBOTS = 1_000  # Each keeps an entry for every other.
STEPS = 10_000_000
ROBOT_TICKS = 200_000_000  # For the commands, which judge a run in memory.
REGIONS = 10_000  # Targets, and zones.
FAULTS = 1_000
GRID_NODES = 25_000_000
VERTICES = 2_000_000  # In one file, and in a whole scenario.
PIXELS = 64_000_000
ROWS = 200_000
NESTING = 32
LAYERS = 100  # In a GeoPackage or a zip.

MB = 2**20
SCENARIO_BYTES = 8 * MB
MAP_BYTES = MB // 16
CSV_BYTES = 32 * MB
VECTOR_BYTES = 64 * MB  # With its side files, and unzipped.
RASTER_BYTES = 512 * MB
