"""The live console: a web page from which to watch and operate a run."""
