"""Each snippet's `x`, against Octave 7's. With Octave on the path, the values are checked anew."""

import os
import random
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesdsge.matlab.interpreter import Interpreter
from bayesdsge.matlab.source import Code, Unfollowed
from bayesdsge.matlab.statements import parse_file
from bayesdsge.matlab.values import expressions, known, matrix
from bayesdsge.symbolic.expression import evaluate, symbol

SNIPPETS = [
    ("x = [2^3^2, -2^2, 2^-1, 2^-1^2];", [64, -4, 0.5, 0.25]),
    ("a = 1; b = 2; x = [a -b, a - b, a-b, a, -b, (a -b)];", [1, -2, -1, -1, 1, -2, -1]),
    ("a = [1 2; 3 4]; x = [a(:)' a(end, 1) a(end)];", [1, 3, 2, 4, 3, 4]),
    ("x = reshape(1:6, [], 3)';", [1, 3, 5, 2, 4, 6]),
    ("a = [1 2; 3 4]; x = [a*a(:, 1); a.^2*[1; 1]; a\\[5; 11]];", [7, 15, 5, 25, 1, 2]),
    ("x = [1 2]/[2 0; 1 4];", [0.25, 0.5]),
    ("x = []; x(3) = 5; x(end + 1) = 1; x(1) = [];", [0, 5, 1]),
    (
        "a = [3 -1 2]; x = [a(a > 0) find(a < 0) sum(a) max(a) min(a, 0)];",
        [3, 2, 2, 4, 3, 0, -1, 0],
    ),
    ("x = [1:3+1, 5:-2:1, 3:2];", [1, 2, 3, 4, 5, 3, 1]),
    (
        "x = [~0 + 1, 1 | 0 & 0, 3 > 2 > 1, mod(-1, 3), rem(-1, 3), round(-2.5)];",
        [2, 1, 0, 2, -1, -3],
    ),
    ("s.a.b = 2; f = 'b'; s.c = {1, 'z'}; x = s.a.(f) + s.c{1} + isfield(s, 'q');", [3]),
    ("n = 1; f = @(y) y + n; n = 5; x = [f(1) feval(f, 2)];", [2, 3]),
    ("x = 0; for c = [1 2; 3 4], x = 10*x + c(2); end", [34]),
    ("x = 0; while 1, x = x + 1; if x < 3, continue, end; break; end", [3]),
    ("switch 'b', case {'a', 'b'}, x = 1; otherwise, x = 2; end", [1]),
    ("try, error('no'); x = 1; catch, x = 2; end", [2]),
    ("eval(['x = ' num2str(pi) ';']);", [3.1416]),
    ("x = [1 ... two\n 2 % three\n 3 4];\n%{\nx = 0;\n%}\n", [1, 3, 2, 4]),
    (
        "x = [fzero(@(y) y^2 - 4, -1) fzero(@(y) y^2 - 4, [0 5]) fsolve(@(y) y^2 - 9, 2)];",
        [-2, 2, 3],
    ),
    (
        "x = [gamma(4.5) erfinv(0.3) beta(2, 3) polyval([1 0 2], 3)];",
        [11.631728, 0.2724627, 1 / 12, 11],
    ),
    (
        "x = [mod(0.3, 0.1) rem(0.3, 0.1) mod(5.5, 2) mod(2, 0) linspace(0, 1, 1)];",
        [0, 0, 1.5, 2, 1],
    ),
    ("a = [4 5]; m = a > 0; x = [a(m) a(+m)];", [4, 5, 4, 4]),
    ("x = [detrend([1 2 9]) detrend([1 2 9]', 0)'];", [1, -2, 1, -3, -2, 5]),
    ("x = kron([1 2], [1; 3]) + tril([1 2; 3 4]) - 2*triu([1 2; 3 4]);", [0, 6, -2, 2]),
    ("x = [median([1 2 9]) nnz([0 3 1]) dot([1 2], [3; 4]) xor(2, [0 1])];", [2, 2, 11, 1, 0]),
    ("x = [ismember({'a', 'b'}, 'b') ismember('a', {'b'}) ismember(2, [1 2])];", [0, 1, 0, 1]),
    ("s = cell2struct(num2cell([3; 4]), {'a'; 'b'}); x = [s.b s.a isscalar(s.a)];", [4, 3, 1]),
    ("x = 1; printed = evalc('x = 2');", [2]),
]


def follow(text, **variables):
    code = Code("", text)
    interpreter = Interpreter(None, code, variables, {})
    interpreter.follow(parse_file(code))
    return interpreter.frame.variables


@pytest.mark.parametrize(("text", "expected"), SNIPPETS)
def test_values(text, expected):
    np.testing.assert_allclose(known(follow(text)["x"]).ravel("F"), expected, rtol=1e-6)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_those_are_octaves_values(tmp_path):
    script = tmp_path / "snippets.m"
    show = "\nprintf('%.12g ', x); printf('\\n'); clear\n"
    script.write_text("".join(text + show for text, _ in SNIPPETS))
    lines = subprocess.run(["octave-cli", "-q", script], capture_output=True, text=True).stdout
    for line, (_, expected) in zip(lines.splitlines(), SNIPPETS, strict=True):
        np.testing.assert_allclose(np.array(line.split(), float), expected, rtol=1e-5)


BRANCHING = """x = [1 1];
for i = 1:4
    if p*i > 3, break, elseif p < 0 && i == 2, continue, end
    switch sign(p - 1), case 1, x(1) = x(1)*p; otherwise, x(2) = x(2) + p^i; end
    try, if p > 0.5*i, error('far'); end, x = x + 1; catch, x = 2*x; end
end
x = [p 1; 1 5]\\x';"""


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-3, 4).filter(lambda p: abs(p - 0.2) > 0.01))
def test_an_expression_gives_what_its_numbers_would(p):
    general = expressions(follow(BRANCHING, p=matrix(symbol("p")))["x"])
    particular = follow(BRANCHING, p=matrix(p))["x"].ravel()
    np.testing.assert_allclose([evaluate(x, {"p": p}) for x in general], particular, 1e-9, 1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "while 1, x = zeros(900); end",
        "x = zeros(1e6);",
        "x = 1:1e12;",
        "x = 'ab'; while 1, x = [x x]; end",
        "f = @(g) g(g); x = f(f);",
        "x = " + "(" * 500,
        "s = 'eval(s)'; eval(s)",
    ],
)
def test_runaway_code_is_stopped(text):
    with pytest.raises(Unfollowed):
        known(follow(text)["x"])


def test_damaged_code_gives_values_or_our_own_error(monkeypatch):
    monkeypatch.setattr("bayesdsge.matlab.evaluation.MAX_STEPS", 3000)
    rng, texts = random.Random(0), [BRANCHING, *(text for text, _ in SNIPPETS)]
    tokens = [re.findall(r"\w+|\s+|.", text) for text in texts]
    vocabulary, outcomes = sorted({token for text in tokens for token in text}), set()
    for _ in range(int(os.environ.get("BAYESDSGE_FUZZ", "500"))):
        damaged = list(rng.choice(tokens))
        for _ in range(rng.choice([1, 1, 2, 3])):
            at = rng.randrange(len(damaged) + 1)
            damaged[at : at + rng.randrange(3)] = rng.choices(vocabulary, k=rng.randrange(3))
        try:
            outcomes.add(bool(follow("".join(damaged), p=matrix(symbol("p")))))
        except Unfollowed:
            outcomes.add(False)
    assert outcomes == {True, False}
