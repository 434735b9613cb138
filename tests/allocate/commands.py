"""Run the command as a user would type it."""

from click.testing import CliRunner

from allocate.cli import main


def command(text, status=0):
    """Return what it said, on one line."""
    result = CliRunner().invoke(main, text.split(), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return " ".join(result.stderr.split())
