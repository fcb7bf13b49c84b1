"""The [[fault]] tables: what goes wrong on purpose, for whom and when."""

from sparseswarm.scenario import schema
from sparseswarm.scenario.formats.text_files import brief, nearest
from sparseswarm.scenario.model import AGENT, COORDINATOR, PLANT, Fault
from sparseswarm.scenario.validation_errors import Key, Problem


def build_fault(table: schema.Fault, key: Key, robots: tuple[str, ...]) -> Fault:
    if table.end is not None and table.end < table.begin:
        raise Problem((*key, "end"), f"comes before begin. Give {table.begin:g} s or later.")
    of_bodies = isinstance(table, schema.BodyFault | schema.Swap)
    values = table.model_dump()
    for side in ("who", "peers"):
        if side in values:
            values[side] = tuple(_process(name, (*key, side), robots, of_bodies) for name in values[side])
    fault = Fault(**values)
    if fault.kind == "swap" and (len(fault.who), len(set(fault.who))) != (2, 2):
        raise Problem((*key, "who"), 'a swap needs two robots. Give them as ["r0", "r1"].')
    if fault.kind in ("kill", "restart") and PLANT in fault.who:
        raise Problem((*key, "who"), 'the simulated bodies would die with the plant. Use kind = "pause".')
    if fault.kind == "kill" and fault.end is not None:
        raise Problem((*key, "end"), 'a kill has no end. For one that does, use kind = "restart".')
    return fault


def _process(name: str, key: Key, robots: tuple[str, ...], of_bodies: bool) -> str:
    roles = () if of_bodies else (COORDINATOR, PLANT)
    if name in robots and name in roles:
        raise Problem(key, f"{name!r} is both a robot and a program. Rename the robot.")
    if name not in (*robots, *roles):
        remedy = f"Did you mean {near!r}?" if (near := nearest(name, (*robots, *roles))) else ""
        choices = ", ".join((f"a robot's name, such as {robots[0]!r}", *map(repr, roles)))
        raise Problem(key, f"there is no {'robot ' * of_bodies}{brief(name)}. {remedy or f'Give {choices}.'}")
    return name if name in roles else AGENT + name
