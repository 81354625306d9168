import time

import pytest

from bayesdsge.errors import ModelError
from bayesdsge.language import parse, read_model_file
from bayesdsge.language.macros import expand

# The right sides are what Dynare 5.3's preprocessor prints.
VALUES = [
    ("1 + 2*3^2", "19"),
    ("-2^2", "-4"),
    ("1/3", "0.333333333333333"),
    ("1e-7*2", "2e-07"),
    ("1:2+1", "[1, 2, 3]"),
    ("6:-2.1:-1", "[6, 3.9, 1.8, -0.3]"),
    ("[1:2]", "[[1, 2]]"),
    ("true == 1", "false"),
    ("!0 && 2 > 1 || false", "true"),
    ('"b" in ["a", "b"]', "true"),
    ('"a" + "}"', "a}"),
    ("[1, 2, 3] - [2]", "[1, 3]"),
    ("[1, 2] | [2, 3]", "[1, 2, 3]"),
    ("[1, 2, 3] & [3, 1]", "[3, 1]"),
    ('[1, 2]*["a"]*[3]', "[(1, a, 3), (2, a, 3)]"),
    ("[i in 1:5 when mod(i, 2) == 0]", "[2, 4]"),
    ("[(j, i + 1) for (i, j) in (1:2)^2 when i < j]", "[(2, 2)]"),
    ('(real) "1" + 2', "3"),
    ("(array) 5 + (array) 6", "[5, 6]"),
    ("(string) (3 + 4)", "7"),
    ("(bool) 0 && true", "false"),
    ('sum(1:4) + length("abc") + round(2.5) + mod(-7, 3)', "15"),
    ("isreal(1) && !isboolean(0) && isempty([]) && !defined(x)", "true"),
]


def expanded(text):
    return expand(text, None).text.split()


@pytest.mark.parametrize(("expression", "text"), VALUES)
def test_values(expression, text):
    assert expand(f"@{{{expression}}}", None).text == text


def test_functions_see_the_variables_of_the_moment():
    text = '@#define y = ["B", "C"]\n@#define f(x) = x + y[i]\n@#define i = 2\n@{f("A")} @{y[1]}'
    assert expanded(text) == ["AC", "B"]


def test_definitions_in_the_line_of_options():
    assert expanded("// --+ options: nostrict, -Dsize=3 +--\n@{size}")[-1] == "3"


def test_only_the_chosen_branch_is_evaluated():
    text = "@#define on\n@#ifndef on\n@{nothing}\n@#elseif on == 1\nyes\n@#else\n@#error 1\n@#endif"
    assert expanded(text) == ["yes"]


def test_macros_in_line_comments_do_no_harm():
    assert expanded("// @#if 0\nkept % @{undefined}") == ["//", "@#if", "0", "kept", "%", "..."]


def test_lines_are_mapped_through_includes_and_loops(tmp_path):
    (tmp_path / "main.mod").write_text(
        '@#for i in 1:2\nvar y@{i};\n@#endfor\nmodel;\n@#include "body.inc"\nend;'
    )
    (tmp_path / "body.inc").write_text("\n@#for i in 1:2\ny@{i} = 1;\n@#endfor")
    assert [e.line for e in read_model_file(tmp_path / "main.mod").equations] == [3, 3]
    (tmp_path / "body.inc").write_text("\n@#for i in 1:3\ny@{i} = 1;\n@#endfor")
    with pytest.raises(ModelError, match=r"^body.inc, line 3: unknown name 'y3'"):
        read_model_file(tmp_path / "main.mod")


@pytest.mark.parametrize(
    ("text", "line", "complaint"),
    [
        ("@#define size = 1\nx@{sise}", 2, "Did you mean 'size'"),
        ("\n@#if 1\n", 2, "has no @#endif"),
        ("@#for i in 1:2\n@#endif", 2, "still open"),
        ("@#else", 1, "no @#if before it"),
        ("@#if 0\n@#else\n@#else\n@#endif", 3, "follows an @#else"),
        ("@#if 0\n@#elseif x\n@#endif", 2, "unknown macro variable 'x'"),
        ("@#defne x = 1", 1, "Did you mean 'define'"),
        ("@#define x = 'US'", 1, "double quotes"),
        ('@{1 + "a"}', 1, "real and string"),
        ("@{[1, 2][3]}", 1, "not one of 1 to 2"),
        ("@{1/0}", 1, "no value"),
        ("@{1", 1, "never closed"),
        ('@#include "absent.mod"', 1, "'absent.mod' is not in"),
        ('@#error "choose a regime"', 1, "choose a regime"),
    ],
)
def test_mistakes(text, line, complaint):
    with pytest.raises(ModelError, match=f"^line {line}: ") as caught:
        parse(text)
    assert complaint in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "@#for i in 1:1e12\n@#endfor",
        "@#for i in 1:9999\n" * 3 + "@#endfor\n" * 3,
        "@#for i in 1:9999\n" + "x" * 9999 + "\n@#endfor",
        '@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor',
        "@#define a = [1]\n@#for i in 1:99\n@#define a = [a, a]\n@#endfor",
        "@#define a = [1]\n@#for i in 1:9999\n@#define a = [a]\n@#endfor",
        "@{(1:99)^9}",
        "@#define f(x) = f(x)\n@{f(1)}",
        "@{" + "-" * 5000 + "1}",
        "@#if 1\n" * 5000 + "@#endif\n" * 5000,
        '@#include "runaway.mod"',
    ],
    ids=lambda text: text[:30],
)
def test_runaway_expansion_is_refused_quickly(tmp_path, text):
    (tmp_path / "runaway.mod").write_text(text)
    start = time.process_time()
    with pytest.raises(ModelError, match="limit"):
        read_model_file(tmp_path / "runaway.mod")
    assert time.process_time() - start < 5
