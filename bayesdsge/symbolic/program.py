"""Expressions compiled to a list of register instructions, which one cached kernel runs.

A model's derivatives are a few thousand scalar operations, so running them this way takes
microseconds, and a new model is ready in milliseconds where machine code would take many seconds.
A program is a plain integer array: it crosses processes freely, and no user text becomes code.

Layout: four counts, then (register, input position) pairs, (register, float bits) pairs,
(operation, a, b, c) instructions that fill the registers in order, and (register, output
position) pairs.
"""

import math
from collections.abc import Mapping

import numpy as np

from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.special import normal_quantile, polygamma
from bayesdsge.symbolic.expression import OPERATIONS, ZERO, Expr, walk

_CODES = {name: code for code, name in enumerate(OPERATIONS)}
(ADD, SUB, MUL, DIV, NEG, SCALE, POW, EXP, LOG, SQRT, LOG1P, EXPM1, SIN, COS, TAN) = range(15)
(ASIN, ACOS, ATAN, TANH, ERF, ERFC, ABS, SIGN, MIN, MAX, LT, LE, EQ, WHERE) = range(15, 29)
(FLOOR, NORMINV, LGAMMA, POLYGAMMA) = range(29, 33)


def compile_program(inputs: Mapping[Expr, int], outputs: Mapping[int, Expr]) -> Ints:
    """A program that reads each leaf at its input position and writes each nonzero output."""
    outputs = {position: value for position, value in outputs.items() if value is not ZERO}
    nodes = walk(outputs.values())
    steps = _grouped([node for node in nodes if node.args])
    constants = [node for node in nodes if node.op == "constant"]
    read = [node for node in nodes if not node.args and node.op != "constant"]
    register = {node: i for i, node in enumerate(steps + constants + read)}
    words = [len(read), len(constants), len(steps), len(outputs)]
    for node in read:
        words += [register[node], inputs[node]]
    for node in constants:
        words += [register[node], int(np.float64(node.value).view(np.int64))]
    for node in steps:
        words += [_CODES[node.op], *(register[arg] for arg in (node.args * 3)[:3])]
    for position, value in outputs.items():
        words += [register[value], position]
    return np.array(words, dtype=np.int64)


def _grouped(steps: list[Expr]) -> list[Expr]:
    """By depth and then by operation, so that the processor predicts the next instruction."""
    depth: dict[Expr, int] = {}
    for node in steps:
        depth[node] = 1 + max(depth.get(arg, 0) for arg in node.args)
    return sorted(steps, key=lambda node: (depth[node], _CODES[node.op]))


@inline
def count_registers(program: Ints) -> int:
    return program[0] + program[1] + program[2]


@kernel
def run_program(program: Ints, inputs: Floats, outputs: Floats) -> None:
    """Write the program's results into `outputs`, whose other entries stay as they are."""
    run_in_registers(program, inputs, outputs, np.zeros(count_registers(program)))


@nonallocating_kernel
def run_in_registers(program: Ints, inputs: Floats, outputs: Floats, registers: Floats) -> None:
    reads, constants, steps, writes = program[0], program[1], program[2], program[3]
    at = 4
    for _ in range(reads):
        registers[program[at]] = inputs[program[at + 1]]
        at += 2
    for _ in range(constants):
        registers[program[at]] = np.int64(program[at + 1]).view(np.float64)
        at += 2
    for step in range(steps):
        code = program[at]
        a, b = registers[np.uint64(program[at + 1])], registers[np.uint64(program[at + 2])]
        if code == MUL:
            value = a * b
        elif code == ADD:
            value = a + b
        elif code == SCALE:
            value = 0.0 if a == 0.0 else a * b
        elif code == SUB:
            value = a - b
        elif code == DIV:
            value = a / b
        elif code == NEG:
            value = -a
        elif code == WHERE:
            value = b if a != 0.0 else registers[program[at + 3]]
        else:
            value = _function(code, a, b)
        registers[step] = value
        at += 4
    for _ in range(writes):
        outputs[program[at + 1]] = registers[program[at]]
        at += 2


@inline
def _function(code: int, a: float, b: float) -> float:
    if code == POW:
        return a * a if b == 2.0 else a**b
    if code == EXP:
        return math.exp(a)
    if code == LOG:
        return np.log(a)
    if code == SQRT:
        return np.sqrt(a)
    if code == LOG1P:
        return np.log1p(a)
    if code == EXPM1:
        return math.expm1(a)
    if code == SIN:
        return math.sin(a)
    if code == COS:
        return math.cos(a)
    if code == TAN:
        return math.tan(a)
    if code == ASIN:
        return math.asin(a)
    if code == ACOS:
        return math.acos(a)
    if code == ATAN:
        return math.atan(a)
    if code == TANH:
        return math.tanh(a)
    if code == ERF:
        return math.erf(a)
    if code == ERFC:
        return math.erfc(a)
    if code == ABS:
        return abs(a)
    if code == SIGN:
        return np.sign(a)
    if code == MIN:
        return a if a < b or math.isnan(a) else b
    if code == MAX:
        return a if a > b or math.isnan(a) else b
    if code == LT:
        return 1.0 if a < b else 0.0
    if code == LE:
        return 1.0 if a <= b else 0.0
    if code == EQ:
        return 1.0 if a == b else 0.0
    if code == FLOOR:
        return np.floor(a)
    if code == NORMINV:
        return normal_quantile(a)
    if code == LGAMMA:
        return math.lgamma(a) if a > 0.0 else math.nan
    return polygamma(a, b)
