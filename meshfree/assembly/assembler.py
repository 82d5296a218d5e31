"""The loop over blocks: form → integrands → (quadrature block × basis table) → matrix."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.assembly.block import Block
from meshfree.assembly.boxes import Selection
from meshfree.assembly.integral import Components, Integral
from meshfree.assembly.partition import RuleSpec, partition
from meshfree.assembly.resolution import follow_data
from meshfree.assembly.rules import choose_rule, domain_of
from meshfree.errors import FormError, warn
from meshfree.forms import Form, Function
from meshfree.forms.arguments import Normal
from meshfree.forms.compiler import compile_form
from meshfree.forms.fields import Field, Terminal
from meshfree.forms.form import as_form
from meshfree.forms.function import require_inside
from meshfree.linalg import thread_map
from meshfree.spaces import Basis

_KEPT_TABLE_BYTES = 2**29
_MOST_PLAIN_POINTS = 2**22


def assemble(form: Form) -> Any:
    """Integrate a form.

    A functional gives a number, a linear form a vector (test.dim,), and a bilinear form a matrix
    (test.dim, trial.dim): a NumPy array for dense spaces, and a SciPy CSR array otherwise.
    """
    (result,) = Assembler()(as_form(form))
    if hasattr(result, "sort_indices"):
        result.sort_indices()
    return result


class Snapshot:
    """The values of some terminals at one moment."""

    def __init__(self, terminals: Iterable[Terminal]) -> None:
        self._states = [(terminal, terminal.state()) for terminal in terminals]

    def is_current(self) -> bool:
        return all(np.array_equal(terminal.state(), state) for terminal, state in self._states)


class Assembler:
    """Assembles forms, and remembers each integral for as long as its data stays the same.

    Results are shared, so they must not be changed. `selection` limits the integrals to some of
    the boxes, `extra_points` adds Gauss points a direction, `keep_tables` spends up to 512 MB to
    make repeated assembly cheap, and `absolute` takes the modulus of every coefficient.
    """

    def __init__(
        self,
        selection: Selection | None = None,
        *,
        extra_points: int = 0,
        keep_tables: bool = False,
        absolute: bool = False,
    ) -> None:
        self._selection, self._extra_points, self._absolute = selection, extra_points, absolute
        self._free_bytes = _KEPT_TABLE_BYTES if keep_tables else 0
        self._blocks: dict[tuple[RuleSpec, int], Block] = {}
        self._results: dict[Integral, tuple[Snapshot, Any]] = {}

    def __call__(self, *forms: Form) -> list[Any]:
        """The result for each form. Integrals with the same rule share one pass over it."""
        integrals = [self.integrals(form) for form in forms]
        self._results = {key: kept for key, kept in self._results.items() if kept[0].is_current()}
        results = {key: result for key, (_, result) in self._results.items()}
        missing: dict[RuleSpec, list[Integral]] = defaultdict(list)
        for integral in dict.fromkeys(integral for listed in integrals for integral in listed):
            if integral not in results:
                missing[integral.rule].append(integral)
        for rule, batch in missing.items():
            for integral, result in zip(batch, self._integrate(rule, batch), strict=True):
                results[integral] = result
                data = integral.integrand.program.fields_by_terminal()
                self._results[integral] = Snapshot(data), result
        parts = ([results[integral] for integral in listed] or [0.0] for listed in integrals)
        # The smallest first, so that the large matrix of the volume is added only once.
        by_size = (sorted(listed, key=lambda part: getattr(part, "nnz", 0)) for listed in parts)
        return [sum(rest, start=first) for first, *rest in by_size]

    def forget(self) -> None:
        """Free the remembered integrals."""
        self._results.clear()

    def integrals(self, form: Form) -> list[Integral]:
        """The compiled integrals of a form, each with its rule."""
        spaces = tuple(space for space in (form.test_space, form.trial_space) if space is not None)
        integrals = []
        for measure in form.integrals:
            domain = domain_of(form, measure)
            integrand = compile_form(form, domain.dim)[measure]
            rule = choose_rule(
                integrand, measure, domain, spaces, self._extra_points, self._selection
            )
            integral = Integral(integrand, rule, spaces)
            for basis, derivatives in integral.derivatives().items():
                basis.require_derivatives(
                    max(map(sum, derivatives)), conforming=not rule.on_boundary
                )
            if not rule.bases and measure.degree is None:
                integral = _resolve_data(integral)
            elif measure.degree is None:
                integral = replace(integral, rule=follow_data(rule, integrand.program))
            integrals.append(integral)
        if form.test_space is None and spaces:
            raise FormError("The form has a trial function but no test function; multiply it by v.")
        return integrals

    def _integrate(self, rule: RuleSpec, integrals: Sequence[Integral]) -> list[Any]:
        makers = partition(rule).makers  # also for a zero integrand, to report a wrong tag
        derivatives: dict[Basis, set[Derivative]] = defaultdict(set)
        fields: dict[Terminal, set[Field]] = defaultdict(set)
        for integral in integrals:
            for basis, needed in integral.derivatives().items():
                derivatives[basis] |= needed
            for terminal, wanted in integral.integrand.program.fields_by_terminal().items():
                fields[terminal].update(wanted)

        def shares_of(number: int) -> tuple[Block, list[dict[Components, Any]]]:
            block = self._blocks.get((rule, number)) or makers[number]()
            for basis, needed in derivatives.items():
                block.prepare(basis, sorted(needed))
            data: dict[Field, Any] = {}
            for terminal, wanted in fields.items():
                data |= _sample(terminal, wanted, block, rule)
            return block, [integral.on_block(block, data, self._absolute) for integral in integrals]

        sums: list[dict[Components, Any]] = [{} for _ in integrals]
        numbers = range(len(makers) if any(each.integrand.terms for each in integrals) else 0)
        for number, (block, shares) in enumerate(thread_map(shares_of, numbers, "assembling")):
            for integral, running, share in zip(integrals, sums, shares, strict=True):
                integral.add(running, share)
            cost = 8 * len(block.points) * (rule.domain.dim + 1) * sum(b.width for b in rule.bases)
            if (rule, number) not in self._blocks and 0 < cost <= self._free_bytes:
                self._blocks[rule, number] = block
                self._free_bytes -= cost
        return [integral.finish(total) for integral, total in zip(integrals, sums, strict=True)]


def _sample(
    terminal: Terminal, wanted: set[Field], block: Block, rule: RuleSpec
) -> dict[Field, Any]:
    """The values of the fields of one terminal on a block."""
    if isinstance(terminal, Normal) and block.normals is not None:
        return {field: block.normals[:, field.component] for field in wanted}
    if isinstance(terminal, Function):
        if terminal.space.domain == rule.domain:

            def on_block(
                basis: Basis, c: Array, alphas: list[Derivative]
            ) -> dict[Derivative, Array]:
                return block.combine(basis, basis.to_raw(c), alphas)

            return terminal.sample_with(on_block, wanted)
        require_inside(terminal.space.domain, block.points, "Integrate over a domain within it.")
    return terminal.sample(block.points, wanted)


def _resolve_data(integral: Integral) -> Integral:
    """With no space to follow, halve the boxes until the integral of the data has settled."""
    rule, dim = integral.rule, integral.rule.domain.dim
    signed, absolute = Assembler(), Assembler(absolute=True)
    cells, previous = {1: 64, 2: 8, 3: 3}.get(dim, 1), None
    while True:
        finer = replace(integral, rule=replace(rule, cells_per_axis=cells))
        (value,) = signed._integrate(finer.rule, [finer])
        if previous is not None:
            (size,) = absolute._integrate(finer.rule, [finer])
            if abs(value - previous) <= (1e-12 if dim < 3 else 1e-8) * size:
                return finer
            if (2 * cells * rule.order) ** dim > _MOST_PLAIN_POINTS:
                if abs(value - previous) > 1e-6 * size:
                    warn(
                        f"An integral changed by {abs(value - previous) / size:.0e} of its size "
                        "under the last refinement, so it may be that far off. Write jumps in the "
                        "data with Piecewise, so that the rule can follow them."
                    )
                return finer
        cells, previous = 2 * cells, value
