"""`sparseswarm doctor`: checks of a lab's hosts, tracker and robots before a run."""
