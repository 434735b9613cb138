"""What every subcommand has: its flags in groups in the help, and ``--settings``."""

from collections.abc import Iterator, Mapping

import click

from allocate.errors import InputError, printable, quoted

_USUAL = "Usual options"
# By keyword. A flag that stands in none of these is one of the usual ones, which come first.
_PURPOSES = {
    "Further files to write": "summary save_model save_rule sql sql_dialect plot costs_output reasons",
    "Amounts and combinations": "dose doses monotone treatments",
    "What to judge": "scores assignment against blank_untried folds repeats unit",
    "The trial's columns": "covariates ignore categorical control minimize measured_cost measured",
    "How the trial was run": "propensity cluster strata weights weights_kind event horizon",
    "Further limits": (
        "limit at_most at_least group_column groups group_budget group_limit group_at_most group_at_least"
    ),
    "Sites and money": "worth min_return together site fixed_cost costs_by_person",
    "Launching": "holdout explore",
    "A small tree": "tree depth min_leaf thresholds tree_covariates",
    "The solver": "solver presolve time_limit gap stream spark",
    "Reading files": (
        "id_column no_id treatment_column effect_column cost_column encoding separator decimal missing "
        "sheet people_sheet costs_sheet"
    ),
}
# Where a command has no trial, these are no details of one. Those of a tree are the usual ones of `tree`.
_USUAL_IN = {
    "fit": "covariates ignore",
    "run": "ignore",
    "evaluate": "ignore",
    "tree": "depth min_leaf covariates worth",
}
_FIRST = ("outcome", "treatment", "budget", "budget_per_person", "output", "report")


class Subcommand(click.Command):
    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*super().get_params(ctx), _SETTINGS]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [own for own in self.get_params(ctx) if isinstance(own, click.Option)]
        has_trial, usual = (
            any(own.name == "outcome" for own in options),
            _USUAL_IN.get(self.name or "", "").split(),
        )
        usual += [] if has_trial else ["minimize", "blank_untried"]
        purposes = {
            name: title for title, names in _PURPOSES.items() for name in names.split() if name not in usual
        }
        purposes |= {"allow_none": "The solver"} if has_trial else {}
        options.sort(
            key=lambda own: (*_FIRST, own.name).index(own.name) if own.name in _FIRST else len(_FIRST)
        )
        for title in (_USUAL, *_PURPOSES):
            records = [
                own.get_help_record(ctx) for own in options if purposes.get(own.name or "", _USUAL) == title
            ]
            if records:
                with formatter.section(title):
                    formatter.write_dl([record for record in records if record])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A first, lenient pass finds the settings file and what the command line gives, which wins."""
        typed, _, _ = self.make_parser(ctx).parse_args(list(args))
        if isinstance(path := typed.get("settings"), str) and not typed.get("help"):
            from allocate.options.settings import read_settings

            given = [name for name, value in typed.items() if isinstance(value, str | list | bool)]
            params = {own.name or "": own for own in self.params}
            settings = read_settings(path, params, given + ["id_column"] * ("no_id" in given))
            ctx.default_map = dict(
                pair for name, value in settings.items() for pair in _as_typed(params[name], value, path)
            )
        return super().parse_args(ctx, args)


_SETTINGS = click.Option(
    ["--settings"],
    metavar="FILE",
    expose_value=False,
    help="Read flags from this TOML file. Those given here win.",
)


def _as_typed(param: click.Parameter, value: object, path: str) -> Iterator[tuple[str, object]]:
    """A setting as the command line would give it: a list stands for commas, and a table for LABEL=VALUE."""
    name, source = param.name or "", printable(path, 300)
    if name == "id_column" and value is False:
        yield "no_id", True
    elif isinstance(param, click.Option) and param.is_flag:
        if not isinstance(value, bool):
            raise InputError(f"{source}: {quoted(name)} is {quoted(value)}. Write true or false.")
        yield name, not value if name == "presolve" else value
    elif param.multiple:
        yield name, list(_items(value))
    elif isinstance(value, str | int | float) or (
        name in ("treatments", "doses") and isinstance(value, list)
    ):
        yield name, ",".join(_items(value))
    else:
        raise InputError(
            f"{source}: {quoted(name)} takes one number or one text in quotes, not {quoted(value)}."
        )


def _items(value: object) -> Iterator[str]:
    """A table within a table is a limit by group, as in call.north = 10 for north:call=10."""
    if not isinstance(value, Mapping):
        yield from map(str, value if isinstance(value, list) else [value])
        return
    for label, own in value.items():
        if isinstance(own, Mapping):
            yield from (f"{group}:{label}={amount}" for group, amount in own.items())
        else:
            yield f"{label}={own}"
