"""The loop over blocks: form → integrands → (quadrature block × basis table) → matrix."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.assembly.boxes import BoxChoice
from meshfree.assembly.integral import (
    Integral,
    Key,
    Submatrices,
    Target,
    add_shares,
    finish,
    joined,
)
from meshfree.assembly.partition import RuleSpec, partition
from meshfree.assembly.resolution import follow_data
from meshfree.assembly.rules import choose_rules, domain_of
from meshfree.errors import FormError
from meshfree.forms import Constant, Expression, Form, Function, Kind, Measure, Spacing
from meshfree.forms.compiler import compile_form
from meshfree.forms.fields import Field, Terminal
from meshfree.forms.form import as_form
from meshfree.forms.function import require_inside
from meshfree.linalg import Matrix, thread_map
from meshfree.linalg.stencilled import written_out
from meshfree.spaces import Basis, Space
from meshfree.spaces.blocks import Block, View, sum_vector

_KEPT_TABLE_BYTES = 2**29


def assemble(form: Form) -> complex | Array | Matrix:
    """Integrate a form.

    A functional gives a number, a linear form a vector (test.dim,), and a bilinear form a matrix
    (test.dim, trial.dim): a NumPy array for dense spaces, and a SciPy CSR array otherwise.

    >>> V = mf.SplineSpace(mf.Interval(0, 2), 1, degree=1)  # three hat functions
    >>> u, v = mf.TrialFunction(V), mf.TestFunction(V)
    >>> print(mf.assemble(dot(grad(u), grad(v)) * dx).toarray().round(6))
    [[ 1. -1.  0.]
     [-1.  2. -1.]
     [ 0. -1.  1.]]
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

    def is_within(self, share: float) -> bool:
        """Whether no terminal has changed by more than this share of its largest value."""
        changes = ((terminal.state() - state, state) for terminal, state in self._states)
        return all(np.abs(change).max() <= share * np.abs(old).max() for change, old in changes)


class Assembler:
    """Assembles forms, and remembers each integral for as long as its data stays the same.

    Results are shared, so they must not be changed. `choice` limits the integrals to some of the
    boxes, `extra_points` adds Gauss points a direction, `keep_tables` spends up to 512 MB to make
    repeated assembly cheap, and `absolute` takes the modulus of every coefficient.
    """

    def __init__(
        self,
        choice: BoxChoice | None = None,
        *,
        extra_points: int = 0,
        keep_tables: bool = False,
        absolute: bool = False,
    ) -> None:
        self._choice, self._extra_points, self._absolute = choice, extra_points, absolute
        self._free_bytes = _KEPT_TABLE_BYTES if keep_tables else 0
        self._blocks: dict[tuple[RuleSpec, int], Block] = {}
        self._integrals: dict[Hashable, tuple[Snapshot, list[Integral]]] = {}
        self._results: dict[Integral, tuple[Snapshot, Submatrices]] = {}

    def __call__(self, *forms: Form) -> list[Any]:
        """The result for each form. Integrals with the same rule share one pass over it."""
        return [written_out(result) for result in self.compact(*forms)]

    def afresh(self, form: Form) -> Any:
        """The result for a form whose data is new each time, so that it is not worth keeping."""
        sums = (self._sums(each.rule, [each])[0] for each in self.integrals(form))
        return joined([part for each in sums for part in finish(each)], _spaces_of(form))

    def compact(self, *forms: Form, is_last: bool = False) -> list[Any]:
        """The same, but a matrix whose rows repeat is left `Stencilled`.

        If this call `is_last`, nothing is remembered. Then the integrals of a form are summed
        before they become a matrix, which saves time, and memory for what follows.
        """
        parts = self.parts(*forms, is_last=is_last)
        return [joined(some, _spaces_of(form)) for form, some in zip(forms, parts, strict=True)]

    def parts(self, *forms: Form, is_last: bool = False) -> list[Submatrices]:
        """What each result is the sum of. Asking for these is a way to assemble ahead."""
        integrals = [self.integrals(form) for form in forms]
        self._results = {key: kept for key, kept in self._results.items() if kept[0].is_current()}
        users: dict[Integral, list[int]] = defaultdict(list)
        for number, listed in enumerate(integrals):
            for integral in listed:
                users[integral].append(number)
        missing: dict[RuleSpec, list[Integral]] = defaultdict(list)
        for integral in users:
            if integral not in self._results:
                missing[integral.rule].append(integral)

        together: list[dict[Target, Any]] = [{} for _ in forms]
        for rule, batch in missing.items():
            for integral, sums in zip(batch, self._sums(rule, batch), strict=True):
                if is_last and len(users[integral]) == 1:
                    add_shares(together[users[integral][0]], sums)
                    sums.clear()
                terminals = integral.integrand.program.fields_by_terminal()
                self._results[integral] = Snapshot(terminals), finish(sums)
        parts = [
            [part for each in listed for part in self._results[each][1]] for listed in integrals
        ]
        if is_last:
            self._results.clear()
        return [[*known, *finish(sums)] for known, sums in zip(parts, together, strict=True)]

    def _sums(self, rule: RuleSpec, integrals: list[Integral]) -> list[dict[Target, Any]]:
        """For each integral, the sums of its shares of all blocks."""
        sums: list[dict[Key, Any]] = [{} for _ in integrals]
        for found in self._shares(rule, integrals):
            for total, shares in zip(sums, found, strict=True):
                add_shares(total, shares)
        return [each.by_target(total) for each, total in zip(integrals, sums, strict=True)]

    def by_box(self, functional: Form) -> tuple[Array, Array, Array]:
        """The corners (m, d) of integration boxes, and the integrals (m,) over them."""
        found = []
        for integral in self.integrals(functional):
            blocks = partition(integral.rule)
            shares = [s for (each,) in self._shares(integral.rule, [integral]) for s in each[()]]
            sums = sum_vector(shares, len(blocks.boxes[0]))
            found.append([array[blocks.used] for array in (*blocks.boxes, sums)])
        lower, upper, sums = map(np.concatenate, zip(*found, strict=True))
        return lower, upper, sums

    def integrals(self, form: Form) -> list[Integral]:
        """The compiled integrals of a form, each with its rule."""
        key = (form.key, form.whole.key, *(t.is_real for t in form.whole.terminals))
        if key in self._integrals and self._integrals[key][0].is_current():
            return self._integrals[key][1]
        integrals = [each for measure in form.integrals for each in self._on(measure, form)]
        if all(integral.rule.views for integral in integrals):  # else rules follow functions too
            followed = (t for t in form.whole.terminals if isinstance(t, Constant | Expression))
            self._integrals[key] = Snapshot(followed), integrals
        return integrals

    def _on(self, measure: Measure, form: Form) -> Iterator[Integral]:
        spaces, domain = _spaces_of(form), domain_of(form.whole, measure)
        integrand, whole = (compile_form(f, domain.dim)[measure] for f in (form, form.whole))
        for rule in choose_rules(whole.program, measure, domain, _spaces_of(form.whole)):
            rule = replace(rule, order=rule.order + self._extra_points, choice=self._choice)
            for view, needed in Integral(integrand, rule, spaces).derivatives.items():
                is_volume = measure.kind is Kind.VOLUME
                view.basis.require_derivatives(max(map(sum, needed)), conforming=is_volume)
            if measure.degree is None and measure.kind is not Kind.POINT:
                rule = follow_data(rule, whole.program)
            yield Integral(integrand, rule, spaces)

    def _shares(
        self, rule: RuleSpec, integrals: Sequence[Integral]
    ) -> Iterator[list[dict[Key, Any]]]:
        """For each block in turn, its shares of all the integrals."""
        makers = partition(rule).makers  # also for a zero integrand, to report a wrong tag
        derivatives: dict[View, set[Derivative]] = defaultdict(set)
        fields: dict[Terminal, set[Field]] = defaultdict(set)
        for integral in integrals:
            for view, needed in integral.derivatives.items():
                derivatives[view] |= needed
            for terminal, wanted in integral.integrand.program.fields_by_terminal().items():
                fields[terminal].update(wanted)

        def shares_of(number: int) -> tuple[Block, list[dict[Key, Any]]]:
            block = self._blocks.get((rule, number)) or makers[number]()
            for view, needed in derivatives.items():
                block.prepare(view, sorted(needed))
            data: dict[Field, Any] = {}
            for terminal, wanted in fields.items():
                data |= _sample(terminal, wanted, block, rule)
            return block, [integral.on_block(block, data, self._absolute) for integral in integrals]

        numbers = range(len(makers) if any(each.integrand.terms for each in integrals) else 0)
        for number, (block, shares) in enumerate(thread_map(shares_of, numbers, "assembling")):
            yield shares
            cost = (block.points.nbytes + block.weights.nbytes) * sum(
                view.basis.width for view in rule.views
            )
            if (rule, number) not in self._blocks and 0 < cost <= self._free_bytes:
                self._blocks[rule, number] = block
                self._free_bytes -= cost


def _spaces_of(form: Form) -> tuple[Space, ...]:
    if form.test_space is None and form.trial_space is not None:
        raise FormError("The form has a trial function but no test function; multiply it by v.")
    return tuple(space for space in (form.test_space, form.trial_space) if space is not None)


def _sample(
    terminal: Terminal, wanted: set[Field], block: Block, rule: RuleSpec
) -> dict[Field, Any]:
    """The values of the fields of one terminal on a block."""
    if isinstance(terminal, Spacing) and terminal.of.domain == rule.site.domain:
        views = {field: rule.view(terminal.basis, int(field.side == "-"))[0] for field in wanted}
        if all(view in block.groups for view in views.values()):  # its cells are known
            return {
                field: view.basis.spacing_on(block.groups[view]) * (not field.axes)
                for field, view in views.items()
            }
    if not isinstance(terminal, Function) or terminal.space.domain != rule.site.domain:
        if isinstance(terminal, Function):
            require_inside(
                terminal.space.domain, block.points, "Integrate over a domain within it."
            )
        return terminal.sample_at(rule.place(block.points, block.normals), wanted)

    def on_block(basis: Basis, side: str, c: Array, alphas: list[Derivative]) -> Any:
        if basis.is_constant:
            return {
                alpha: np.tile(c * (not any(alpha)), (len(block.points), 1)) for alpha in alphas
            }
        view, unknowns = rule.view(basis, int(side == "-"))
        return block.combine(view, view.basis.to_raw(c[unknowns]), alphas)

    return terminal.sample_with(on_block, wanted)
