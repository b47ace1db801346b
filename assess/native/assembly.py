"""Write a tape as LLVM assembly, for one point at a time or for several side by side."""

import struct
from collections.abc import Iterator, Sequence
from importlib.resources import files

from .library import ARITIES, declaration
from .tape import LEAVES, Step, arguments, needed_for

# Steps per function. Plain code runs faster in short ones, and optimised code in long ones, up to a point.
PLAIN_BLOCK, OPTIMISED_BLOCK = 100, 2000
POINTERS = "ptr noalias %x, ptr noalias %data, ptr noalias %out, ptr noalias %work"
INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}


def _type(element: str, lanes: int) -> str:
    return element if lanes == 1 else f"<{lanes} x {element}>"


def _lane_by_lane(function: str, arity: int, lanes: int) -> Iterator[str]:
    """A scalar function, applied to each lane."""
    wide, result = _type("double", lanes), "poison"
    yield f"define internal {wide} @{function}.lanes({', '.join(f'{wide} %a{i}' for i in range(arity))}) {{"
    for lane in range(lanes):
        yield from (f"%a{i}.{lane} = extractelement {wide} %a{i}, i32 {lane}" for i in range(arity))
        yield f"%y{lane} = call double @{function}({', '.join(f'double %a{i}.{lane}' for i in range(arity))})"
        yield f"%all{lane} = insertelement {wide} {result}, double %y{lane}, i32 {lane}"
        result = f"%all{lane}"
    yield from (f"ret {wide} {result}", "}")


class _Block:
    """One LLVM function. What earlier blocks worked out, it loads from the workspace."""

    def __init__(self, steps: Sequence[Step], cells: dict[int, int], lanes: int) -> None:
        self.steps, self.cells, self.lanes = steps, cells, lanes
        self.real, self.truth = _type("double", lanes), _type("i1", lanes)
        self.lines: list[str] = []
        self.defined: set[int] = set()

    def operand(self, position: int) -> str:
        operation, which = self.steps[position][:2]
        if operation == "literal":
            bits = f"0x{struct.pack('>d', which).hex()}"
            return bits if self.lanes == 1 else f"<{', '.join([f'double {bits}'] * self.lanes)}>"
        if position not in self.defined:
            leaves = {"input": ("x", which), "datum": ("data", which)}
            source = leaves.get(operation) or ("work", self.cells[position])
            self.lines.append(f"%v{position} = load {self.real}, ptr {self._address(*source)}, align 8")
            self.defined.add(position)
        return f"%v{position}"

    def compute(self, position: int) -> None:
        operation, *args = self.steps[position]
        self.lines += self._instruction(f"%v{position}", operation, [self.operand(arg) for arg in args])
        self.defined.add(position)
        if position in self.cells:
            self.store(position, "work", self.cells[position])

    def store(self, position: int, array: str, cell: int) -> None:
        self.lines.append(
            f"store {self.real} {self.operand(position)}, ptr {self._address(array, cell)}, align 8"
        )

    def _address(self, array: str, cell: int) -> str:
        self.lines.append(f"%{array}{cell} = getelementptr {self.real}, ptr %{array}, i64 {cell}")
        return f"%{array}{cell}"

    def _instruction(self, name: str, operation: str, args: list[str]) -> Iterator[str]:
        real, truth = self.real, self.truth
        if operation in INSTRUCTIONS:
            yield f"{name} = {INSTRUCTIONS[operation]} {real} {', '.join(args)}"
        elif operation in COMPARISONS:
            yield f"{name}.is = fcmp {COMPARISONS[operation]} {real} {', '.join(args)}"
            yield f"{name} = uitofp {truth} {name}.is to {real}"
        elif operation in ("select", "extreme"):
            yield f"{name}.is = fcmp une {real} {args[0]}, zeroinitializer"
            yield f"{name} = select {truth} {name}.is, {real} {args[1]}, {real} {args[2]}"
        else:
            function = operation if self.lanes == 1 else f"{operation}.lanes"
            yield f"{name} = call {real} @{function}({', '.join(f'{real} {arg}' for arg in args)})"


def _blocks(steps: Sequence[Step], outputs: Sequence[int], lanes: int) -> tuple[list[_Block], int]:
    """The functions that make up a tape, and the number of cells in their workspace."""
    order = [position for position in needed_for(steps, outputs) if steps[position][0] not in LEAVES]
    length = PLAIN_BLOCK if lanes == 1 else OPTIMISED_BLOCK
    block_of = {position: i // length for i, position in enumerate(order)}
    handed_on = {
        arg for p in order for arg in arguments(steps[p]) if block_of.get(arg, block_of[p]) != block_of[p]
    }
    cells = {position: cell for cell, position in enumerate(sorted(handed_on))}
    blocks = [_Block(steps, cells, lanes) for _ in range(len(order) // length + 1)]
    for position in order:
        blocks[block_of[position]].compute(position)
    for cell, position in enumerate(outputs):
        blocks[block_of.get(position, 0)].store(position, "out", cell)
    return blocks, len(cells)


def assemble(steps: Sequence[Step], outputs: Sequence[int], lanes: int) -> tuple[str, int]:
    """A module's source, and the numbers in its workspace. Each cell of its arrays holds `lanes` numbers."""
    blocks, cells = _blocks(steps, outputs, lanes)
    sizes = {"inputs": sum(step[0] == "input" for step in steps), "outputs": len(outputs), "workspace": cells}
    bodies = {f"block{i}": block.lines for i, block in enumerate(blocks)}
    bodies["evaluate"] = [f"call void @{name}({POINTERS})" for name in bodies]
    lines = [files(__package__).joinpath("runtime.ll").read_text("utf-8")]
    lines += [f"@{name} = internal constant i64 {size * lanes}" for name, size in sizes.items()]
    for function in sorted(ARITIES.keys() & {step[0] for step in steps}):
        lines += declaration(function)
        lines += _lane_by_lane(function, ARITIES[function], lanes) if lanes > 1 else []
    for name, body in bodies.items():
        lines += [f"define internal void @{name}({POINTERS}) {{", *body, "ret void", "}"]
    return "\n".join(lines), cells * lanes
