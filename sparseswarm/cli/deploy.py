import click

command = click.Command("deploy")
