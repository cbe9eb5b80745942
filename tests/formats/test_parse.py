"""SQL is read the same by every sqlglot that setup.py allows, however long it is."""

import pickle
import re

import pyarrow as pa
import pytest
import sqlglot

from maxent_core.errors import MaxentError, NeedsSpark
from maxent_core.formats.sql import parse
from maxent_core.formats.sql.condition import Condition
from maxent_core.formats.sql.expression import Expression
from maxent_core.formats.sql.quotes import with_escaped_quotes
from maxent_core.formats.trace import Worth
from tests.conftest import CHECKOUT

NUMBERS = [7, 499, 5000]


def values_of(sql):
    expression = pickle.loads(pickle.dumps(Expression.of(sql, ["a"])))
    return expression.values({"a": pa.array(NUMBERS)}, len(NUMBERS)).to_pylist()


@pytest.mark.parametrize(
    ("sql", "meant"),
    [
        ("1 + a % 4", lambda a: 1 + a % 4),
        ("9 - a % 4 * 3 - 1", lambda a: 9 - a % 4 * 3 - 1),
        ("2 * a % 5 % 3 / 2", lambda a: 2 * a % 5 % 3 / 2),
        ("(1 + a) % (2 * 3)", lambda a: (1 + a) % 6),
        ("2 * mod(a + 1, 2 * 3) * 5", lambda a: 2 * ((a + 1) % 6) * 5),
        ("a = 7 or a = 499 and a = 0", lambda a: a == 7),
    ],
)
def test_operators_bind_as_in_spark(sql, meant):
    assert values_of(sql) == list(map(meant, NUMBERS))


@pytest.mark.parametrize("terms", [101, 500, 3000])
def test_long_chains(terms):
    listed = [a < terms for a in NUMBERS]
    assert values_of(" or ".join(f"a = {n}" for n in range(terms))) == listed
    assert values_of(f"not ({' and '.join(f'(a != {n})' for n in range(terms))})") == listed
    assert values_of(f"a in ({', '.join(map(str, range(terms)))})") == listed
    signed = [n if n % 3 else -n for n in range(1, terms)]
    assert values_of("a" + "".join(f" {n:+} * a" for n in signed)) == [a + a * sum(signed) for a in NUMBERS]


@pytest.mark.parametrize("sql", ["(" * 500 + "a" + ")" * 500, "not " * 500 + "a > 0", "a" + " * 1" * 500])
def test_what_is_too_deep_is_left_to_spark(sql):
    with pytest.raises(NeedsSpark, match="nested too deeply"):
        values_of(sql)


def test_the_deepest_tree_can_be_worked_out():
    assert values_of("a" + " * 1" * parse.MOST_DEPTH) == NUMBERS


def test_like_as_a_function_is_never_turned_round():
    with pytest.raises(NeedsSpark):
        values_of("like('7', a)")


@pytest.mark.parametrize(
    ("sql", "text"),
    [("'O''Brien'", "O'Brien"), ("''", ""), ("''''", "'"), (r"'a\''''", "a''"), ('"a""b\'\'"', "a\"b''")],
)
def test_a_doubled_quote_is_one(sql, text):
    assert values_of(sql)[0] == text


def test_only_the_quotes_inside_literals_are_rewritten():
    assert with_escaped_quotes("a = 'O''Brien' or a = '''' or a = ''") == r"a = 'O\'Brien' or a = '\'' or a = ''"
    for before in (
        "`it's ``a''b`",
        "-- it's a''b\n",
        "/* it's /* a''b */ ' */",
        r"r'a\'",
        "\"a''b'\"",
        r"'a\\'",
        "'--'",
    ):
        assert with_escaped_quotes(f"{before} = 'a''b'") == rf"{before} = 'a\'b'"


def test_too_old_a_sqlglot_names_the_cure(monkeypatch):
    oldest = re.search(r'"sqlglot>=[0-9.]+"', (CHECKOUT / "setup.py").read_text())[0]
    monkeypatch.setattr(sqlglot, "__version__", "25.9.0")
    with pytest.raises(NeedsSpark, match=f"sqlglot 25.9.0.*pip install {oldest}"):
        Expression.of("a > 0", ["a"])
    with pytest.raises(MaxentError, match=f"--worth.*pip install {oldest}"):
        Worth.of(Condition.of("a", ["a"], "--worth"))
