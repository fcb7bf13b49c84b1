from sparseswarm.cli import main

main(prog_name="sparseswarm")
