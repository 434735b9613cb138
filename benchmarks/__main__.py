"""Print the table in docs/speed.md, or the parts of it that are named."""

import argparse

from benchmarks import beyond, command, limits, solving

PARTS = {
    part.__name__: part
    for part in (
        solving.scan,
        solving.curve,
        solving.memory,
        solving.growth,
        solving.ties,
        solving.general,
        command.command,
        limits.limits,
        beyond.streamed,
        beyond.spark,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    print("| Work | Measured | Ratio | Target |\n|---|---|---|---|")
    for name in names:
        for row in PARTS[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
