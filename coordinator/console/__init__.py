"""The live console: a page to watch and steer a run from."""
