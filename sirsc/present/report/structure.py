"""The sections that describe the model itself: equations, flows and values."""

from collections import defaultdict
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import ByRegime
from sirsc.notation.latex import name_to_latex, printed_width
from sirsc.notation.text import value_text
from sirsc.present.derivations import Derivation, derive
from sirsc.present.derivations.record import Note, note
from sirsc.present.derivations.writer import Writer
from sirsc.present.report import diagram
from sirsc.present.report.blocks import Block, Formulas, Picture, Section, Table
from sirsc.present.report.transfers import Transfer, transfers
from sirsc.system.checks import is_for_claims
from sirsc.system.program import Program
from sirsc.system.records import Bounds, Named

MOST_EQUATIONS = 60
LARGEST_EQUATIONS = 20_000
MOST_MEMBERS = 12
WIDEST_RATE = 80
WIDEST_VALUE = 24


def blocks_of(derivation: Derivation) -> list[Block]:
    return [block if isinstance(block, Note) else Formulas(block) for block in derivation.blocks()]


def with_abbreviations(program: Program) -> Program:
    """Equations read as their author wrote them when `let`s, functions and derived parameters keep their names."""
    names = program.names
    lets = {item.target.name for item in names.of_kind("let") if not is_for_claims(names, item)}
    lets |= {formula.member.base for formula in program.system.formulas}
    lets |= {item.target.name for item in names.of_kind("function") if not is_for_claims(names, item)}
    writer = Writer(program.keeping(lets))
    varying = {f.name for f in writer.system.functions if f.body is not None and f.body.has(ByRegime)}
    return program.keeping(lets - varying - set(writer.differing_by_regime()))


def equations(program: Program) -> Section:
    system = program.system
    if len(system.states) > MOST_EQUATIONS or sum(map(sp.count_ops, system.drift)) > LARGEST_EQUATIONS:
        return Section("Equations", [note(f"There are {len(system.states)} equations: see the model file at the end.")])
    writer = Writer(program)
    blocks = blocks_of(derive(program, "equations"))
    if system.noises:
        independent = " The noises are independent." if len(system.noises) > 1 and not system.correlations else ""
        blocks.insert(0, note(f"Brownian noise is read in Itô's sense.{independent}"))
    for assumption in [found for found in system.assumptions if found.fact != sp.true][:MOST_EQUATIONS]:
        domain = (" for ", writer.both(assumption.domain)) if assumption.domain != sp.true else ()
        blocks.append(note("Assumed: ", writer.both(assumption.fact), *domain, "."))
    return Section("Equations", blocks)


def flows(program: Program) -> Section | None:
    writer, system = Writer(program), program.system
    found = transfers(system)
    touched = {name for transfer in found for name in (transfer.source, transfer.target)}
    states = (state for state in system.states if state.is_compartment or state.member.base in touched)
    names = list(dict.fromkeys(state.member.base for state in states))
    if not found:
        return None
    if len(names) > diagram.MOST_BOXES:
        return Section("Flows", [note(f"With {len(names)} compartments, a diagram could not be read.")])
    arrows, listed = [], list[list[Note]]()
    for transfer in found:
        rate = writer.latex(writer.tidy(next(iter(transfer.rates.values()))))
        if len(transfer.rates) == 1 and diagram.fits(rate, len(names)):
            arrows.append((transfer, f"${rate}$"))
        else:
            arrows.append((transfer, f"({len(listed) + 1})"))
            listed.append([note(arrows[-1][1]), *_row(writer, transfer, rate)])
    infected = {system.states[i].member.base for i in system.infected}
    caption = "Total rates, without noise, jumps or events." + " Infected compartments are orange." * bool(infected)
    if system.equations:
        caption += " A term that one equation loses and another gains is drawn as a flow between them."
    blocks: list[Block] = [Picture("flows", diagram.flow_diagram(names, infected, arrows), caption)]
    return Section("Flows", blocks + [Table(("Arrow", "Flow", "Rate"), listed, (0.07, 0.25, 0.58))] * bool(listed))


def _row(writer: Writer, transfer: Transfer, rate: str) -> list[Note]:
    source, target = (
        "" if i is None else writer.latex(writer.system.states[i].symbol) for i in next(iter(transfer.rates))
    )
    others = f", and {len(transfer.rates) - 1} more" if len(transfer.rates) > 1 else ""
    shown = note(("", rate)) if printed_width(rate) <= WIDEST_RATE else note("too long to show: see the model file")
    return [note(("", rf"{source} \to {target}"), others), shown]


def _value(writer: Writer, value: sp.Expr | None) -> Note:
    if value is None:
        return note("not given")
    if value.is_Rational:
        text = value_text(value)
        return note((text if len(text) <= 12 else f"{float(value):.8g}").replace("-", "−", int(value.is_negative)))
    number = writer.system.at_values(value)
    if not (number.is_number and number.is_real):
        return note(writer.both(value))
    digits = f"{float(number):.6g}"
    return (
        note(digits) if printed_width(writer.latex(value)) > WIDEST_VALUE else note(writer.both(value), f" = {digits}")
    )


def _range(writer: Writer, bounds: Bounds) -> Note:
    opening = "(" if bounds.low_open or bounds.low == -sp.oo else "["
    closing = ")" if bounds.high_open or bounds.high == sp.oo else "]"
    return note(("", f"{opening}{{{writer.latex(bounds.low)}}}, {writer.latex(bounds.high)}{closing}"))


def _value_rows(writer: Writer, items: list[tuple[Named, Any, list[Note]]]) -> list[list[Note]]:
    """A row for each member, or one for a name with many."""
    families = defaultdict(list)
    for entry in items:
        families[entry[0].member.base].append(entry)
    rows = []
    for base, family in families.items():
        first, _, extra = family[0]
        if len(family) <= MOST_MEMBERS:
            for item, value, more in family:
                words = item.description if item is first else ""
                rows.append([note(writer.both(item.symbol)), _value(writer, value), *more, note(words)])
            continue
        numbers = [float(value) for _, value, _ in family if value is not None and value.is_number]
        extent = f", {min(numbers):.4g} to {max(numbers):.4g}" if len(numbers) == len(family) else ""
        rows.append(
            [note((base, name_to_latex(base))), note(f"{len(family)} values{extent}"), *extra, note(first.description)]
        )
    return rows


def values(program: Program) -> Section:
    writer, system = Writer(program), program.system
    parameters = [(p, p.value, [_range(writer, p.bounds)]) for p in system.parameters]
    parameters += [(p, p.value, [note("derived")]) for p in system.formulas]
    blocks: list[Block] = []
    if parameters:
        rows = _value_rows(writer, list(parameters))
        blocks.append(Table(("Parameter", "Value", "Range", "Meaning"), rows, (0.15, 0.2, 0.12, 0.4)))
    rows = _value_rows(writer, [(state, state.initial, []) for state in system.states])
    blocks.append(Table(("State", "Initial value", "Meaning"), rows, (0.15, 0.345, 0.4)))
    if system.regimes:
        blocks.append(note(f"Paths start in regime {system.regimes[system.initial_regime]}."))
    for table in system.inputs[:MOST_MEMBERS]:
        span = f"{len(table.times)} rows from t = {table.times[0]:g} to {table.times[-1]:g}"
        blocks.append(note("The input ", writer.both(table.symbol), f" is a {table.interpolation} table of {span}."))
    return Section("Values", blocks)
