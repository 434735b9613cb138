"""Options for reading files, shared by the subcommands. Each is the Python keyword of the same name."""

from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


column_options = _together(
    click.option("--id-column", "--id", metavar="NAME", help="The column of ids."),
    click.option("--no-id", is_flag=True, help="There is no id column: number the people from 0."),
    click.option(
        "--treatment-column", metavar="NAME", help="The treatments, in a long file or a price list."
    ),
    click.option("--effect-column", metavar="NAME", help="The effects, in a long file."),
    click.option("--cost-column", metavar="NAME", help="The costs, in a long file or a price list."),
)

dialect_options = _together(
    click.option(
        "--encoding", metavar="NAME", help="The encoding of text that is not Unicode, such as cp1251."
    ),
    click.option("--separator", metavar="CHAR", help="The character between cells, or tab."),
    click.option("--decimal", metavar="point|comma", help="The decimal mark, which settles 1,234 and 1.234."),
    click.option("--sheet", metavar="NAME", help="The sheet to read in a workbook."),
)
