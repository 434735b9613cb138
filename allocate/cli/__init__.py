"""The `allocate` command. Each subcommand has a file, and imports the heavy libraries only when it runs."""

import click

from allocate.cli.apply import apply_command
from allocate.cli.compare import compare_command
from allocate.cli.curve import curve_command
from allocate.cli.evaluate import evaluate_command
from allocate.cli.fit import fit_command
from allocate.cli.predict import predict_command
from allocate.cli.run import run_command
from allocate.cli.running import Commands
from allocate.cli.solve import solve_command
from allocate.cli.tree import tree_command

__all__ = ["main"]


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="allocate", message="allocate %(version)s")
def main() -> None:
    """With this budget, who should get which treatment?

    \b
    Solving is the default command:
      allocate --budget 5000 effects.csv costs.csv -o plan.csv

    \b
    From a trial to a plan and its evidence:
      allocate run trial.csv people.csv costs.csv --outcome y --treatment arm \\
          --budget 5000 -o plan.csv --report report.html

    Exit status: 0 a plan was written, 2 wrong usage or input, 3 no plan meets the limits, 4 none was found
    in time.
    """


main.add_command(solve_command)
main.add_command(run_command)
main.add_command(fit_command)
main.add_command(predict_command)
main.add_command(evaluate_command)
main.add_command(curve_command)
main.add_command(tree_command)
main.add_command(apply_command)
main.add_command(compare_command)
