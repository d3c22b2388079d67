"""Lowering that neither copies nor counts what a function borrows from its caller.

Numba gives each variable a slot on the stack, and counts a reference to every array that is stored
in it. With tuples of fifty arrays, that is half of the code that LLVM must read. But a caller holds
its arguments throughout a call, and a tuple cannot change. So a name for an argument, or for a
member of one, needs neither.
"""

from collections import defaultdict
from functools import cached_property
from typing import Any

from numba import types
from numba.core import ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_TAKES_A_MEMBER = "getattr", "static_getitem", "exhaust_iter"


class _Lower(Lower):  # type: ignore[misc]
    @cached_property
    def _borrowed(self) -> set[str]:
        """The tuples and arrays whose only value is an argument, or a member of one."""
        values = defaultdict(list)
        for block in self.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                values[assignment.target.name].append(assignment.value)

        def is_borrowed(name: str) -> bool:
            holds_arrays = isinstance(self.typeof(name), types.BaseTuple | types.Array)
            if len(values[name]) != 1 or not holds_arrays:
                return False
            (value,) = values[name]
            if isinstance(value, ir.Expr) and value.op in _TAKES_A_MEMBER:
                owner = value.value.name
                return isinstance(self.typeof(owner), types.BaseTuple) and is_borrowed(owner)
            return is_borrowed(value.name) if isinstance(value, ir.Var) else type(value) is ir.Arg

        return set(filter(is_borrowed, list(values)))

    def _find_singly_assigned_variable(self) -> None:
        """Add to the variables that have no slot those that are set before every use."""
        super()._find_singly_assigned_variable()
        dominators = compute_cfg_from_blocks(self.blocks).dominators()
        set_in, used_in = {}, defaultdict(set)
        for label, block in self.blocks.items():
            for statement in block.body:
                if isinstance(statement, ir.Assign):
                    set_in[statement.target.name] = label
                for variable in statement.list_vars():
                    used_in[variable.name].add(label)
        for name in self._borrowed:
            first = set_in[name]  # blocks are lowered in the order of their labels
            if all(first in dominators[label] and first <= label for label in used_in[name]):
                self._singly_assigned_vars.add(name)

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Del) and statement.value in self._borrowed:
            return
        counts = self.context.enable_nrt
        borrows = isinstance(statement, ir.Assign) and statement.target.name in self._borrowed
        self.context.enable_nrt = counts and not borrows
        try:
            super().lower_inst(statement)
        finally:
            self.context.enable_nrt = counts


@register_pass(mutates_CFG=True, analysis_only=False)
class BorrowingLowering(NativeLowering):  # type: ignore[misc]
    _name = "borrowing_lowering"
    lowering_class = _Lower
