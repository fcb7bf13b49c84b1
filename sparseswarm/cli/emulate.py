import click

command = click.Command("emulate")
