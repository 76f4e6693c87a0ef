"""How the members of groups are gathered into arrays."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from sirsc.system.records import Named, System


def variables_of(system: System, recorded: Sequence[Named]) -> Iterator[tuple[str, list[int], tuple[str, ...]]]:
    """Each variable's name, columns and groups. A member that is recorded without its fellows stands alone."""
    for base, run in groupby(enumerate(recorded), key=lambda pair: pair[1].member.base):
        places = [place for place, _ in run]
        groups = recorded[places[0]].member.groups
        if len(places) == math.prod(len(system.groups.get(group, ())) for group in groups):
            orders = [{label: k for k, label in enumerate(system.groups[group])} for group in groups]
            places.sort(
                key=lambda p: [order[label] for order, label in zip(orders, recorded[p].member.labels, strict=True)]
            )
            yield base, places, groups
        else:
            yield from ((recorded[place].name, [place], ()) for place in places)
