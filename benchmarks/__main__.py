"""Print time and memory, for all parts or for those that are named. docs/method/speed.md explains them."""

import argparse

from benchmarks import beyond, command, limits, sites, solving
from benchmarks.recording import recorded

PARTS = {
    part.__name__: part
    for part in (
        solving.call,
        solving.scan,
        solving.curve,
        solving.growth,
        solving.ties,
        solving.general,
        command.command,
        limits.limits,
        sites.sites,
        beyond.streamed,
        beyond.spark,
    )
}
# The runs that have a file in results/.
RECORDED = {
    "call": "call",
    "scan growth ties general command": "one-budget",
    "curve": "curve",
    "limits": "limits",
    "sites": "sites",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    asked = " ".join(names)
    whole = "limits" not in names or limits.public_folder().is_dir()
    with recorded(RECORDED.get(asked) if whole else None, f"{parser.prog} {asked}"):
        print("| Work | Measured | Ratio |\n|---|---|---|")
        for name in names:
            for row in PARTS[name]():
                print(row)


if __name__ == "__main__":
    main()
