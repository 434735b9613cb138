"""What a plan or a rule left to chance."""

from collections.abc import Iterator

from allocate.errors import counted, quoted
from allocate.figures import figure, rounded
from allocate.render.document import Block, Facts, Paragraph, Section
from allocate.render.numbers import percent
from allocate.results.launch import LaunchFacts


def launch_section(facts: LaunchFacts | None, aim: str, is_judged: bool = False) -> Section:
    return Section("launch", "Left to chance", _blocks(facts, aim, is_judged) if facts else [], brief=True)


def _blocks(facts: LaunchFacts, aim: str, is_judged: bool) -> Iterator[Block]:
    yield Facts(launch_facts(facts, aim, is_judged))
    yield Paragraph(
        "In the plan file, planned is what each person would get were they not drawn, and propensity is the "
        "chance of what they got. Joined to outcomes, that file is a trial."
        + " The estimates on this page are for the plan with no lots."
        * is_judged,
        "note",
    )


def launch_facts(facts: LaunchFacts, aim: str, is_judged: bool = False) -> Iterator[tuple[str, str]]:
    launch, drawn = facts.launch, []
    if launch.holdout:
        drawn.append(f"{counted(facts.held_out, 'person', 'people')} held out on {quoted(facts.control)}")
    if launch.explore:
        drawn.append(f"{counted(facts.explored, 'person', 'people')} given a treatment by lot")
    yield "Drawn", f"{' and '.join(drawn) or 'nobody'}, with the seed {launch.seed}"
    share = f" ({percent(abs(facts.cost / facts.whole))})" if facts.whole and facts.cost else ""
    yield (
        f"The lots {'add' if facts.cost < 0 else 'cost'}",
        f"{figure(abs(facts.cost))} of predicted {aim}{share}",
    )
    if facts.half_width is not None and facts.detectable_gain is not None:
        yield (
            "Will measure",
            f"the gain over no treatment to ±{rounded(facts.half_width, 2)} a person, and show one of "
            f"{rounded(facts.detectable_gain, 2)} four times in five",
        )
    elif is_judged:
        yield "Will measure", "no gain over no treatment: that needs treated people who could have had none"
