"""The command line."""

from mvfactor.cli.app import app


def main() -> None:
    app(prog_name="mvfactor")
