"""Makes up edits for any table, from what the catalog says of its columns."""

from typing import NamedTuple

_COLUMNS = """
    SELECT
        c.relname, a.attname, coalesce(base.typname, t.typname), format_type(t.oid, NULL), NOT a.attnotnull,
        EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisunique AND a.attnum = ANY(indkey))
    FROM pg_class AS c
    JOIN pg_attribute AS a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
    JOIN pg_type AS t ON t.oid = a.atttypid
    LEFT JOIN pg_type AS base ON base.oid = t.typbasetype
    WHERE c.relnamespace = 'kuatia'::regnamespace AND c.relkind IN ('r', 'p')
    ORDER BY c.relname, a.attnum
"""

# For each type: a value to put in the place of NULL, and ways to change the value `@`. The first is the
# slightest, and the last are values that a careless reader would crash on.
_INTEGER = "1", "@ + 1", "@ - 1", "@ + 100000"
_ARRAY = "'{}'", "@ || @[1:1]", "@[2:]", "array_append(@, NULL)", "ARRAY[@, @]"
_CHANGES = {
    "int4": (*_INTEGER, "2147483647", "-2147483648"),
    "int8": (*_INTEGER, "9223372036854775807", "-9223372036854775808"),
    "numeric": (*_INTEGER, "1e38", "'NaN'"),
    "bool": ("true", "NOT @"),
    "text": ("'x'", "@ || 'x'", "''", r"E'\x1f'"),
    "uuid": ("gen_random_uuid()", "gen_random_uuid()"),
    "timestamptz": ("now()", "@ + '1 ms'", "@ - interval '1 year'", "'infinity'", "'-infinity'"),
    "bytea": (
        "sha256('')",
        r"CASE @ WHEN '' THEN '\x00' ELSE set_byte(@, length(@) - 1, get_byte(@, length(@) - 1) # 1) END",
        "set_byte(@, length(@) / 2, get_byte(@, length(@) / 2) # 128)",
        r"@ || '\x00'::bytea",
        "''",
    ),
    "json": (
        "'[]'",
        "regexp_replace(@::text, '([1-9])([^1-9]*)$', '\\11\\2')::json",
        "'{}'",
        "'null'",
        "'[[1e999,null,[]]]'",
        r"""'"\u0000"'""",
    ),
    "event_type": (
        "NULL",
        "coalesce((enum_range(@, NULL))[2], enum_first(@))",
        "enum_first(@)",
        "enum_last(@)",
    ),
    "_int4": (*_ARRAY, "@ || 7"),
    "_int8": (*_ARRAY, "@ || 7::bigint"),
    "_numeric": (*_ARRAY, "@ || 'NaN'::numeric"),
    "_bytea": _ARRAY,
}
# The other values that a constraint or a reader admits.
_CHOICES = {
    "money_bits": ("192 - @",),
    "phase": ("'finalizing'",),
    "status": ("'open'", "'captured'", "'voided'", "'expired'"),
    "policy": ("'system'", "'no_overdraft'"),
}


class Column(NamedTuple):
    table: str
    name: str
    base_type: str
    type: str
    is_nullable: bool
    is_in_a_key: bool

    def values(self):
        """Expressions: a value for a null, and then changes. A type that is not known here fails the test."""
        filler, *changes = _CHANGES[self.base_type]
        templates = filler, *_CHOICES.get(self.name, ()), *changes
        return [f"({each})::{self.type}".replace("@", f'"{self.name}"') for each in templates]


async def read_tables(connection):
    tables = {}
    for row in await connection.fetch(_COLUMNS):
        tables.setdefault(row[0], []).append(Column(*row))
    return tables


async def rows_of_each_kind(connection, table, columns):
    """The first and the last row, and one of each kind: by its nulls, flags, type and key's step."""
    traits = [
        f'"{each.name}"::text'
        if each.base_type in ("bool", "event_type") or each.name in ("status", "policy", "shift", "level")
        else r"regexp_replace(key, E'^[^\x1f]*|:.*', '', 'g')"
        if each.name == "key"
        else f'("{each.name}" IS NULL)::text'
        for each in columns
    ]
    rows = await connection.fetch(
        f"SELECT ctid::text, concat_ws(' ', {', '.join(traits)}) FROM kuatia.{table}"
    )
    assert rows, f"the ledger of this test needs a row in {table}"
    return [*dict.fromkeys([*{kind: row for row, kind in rows}.values(), rows[0][0], rows[-1][0]])]


def updates(column, rows, condition):
    """Every change of a value, and then a value in the place of a null."""
    own, (filler, *changes) = f'"{column.name}"', column.values()
    return [
        f"UPDATE {column.table} SET {own} = {value} WHERE ctid = '{row}' AND {own} IS {state} AND {condition}"
        f" AND {own}::text IS DISTINCT FROM {value}::text"
        for state, values in (("NOT NULL", changes + ["NULL"] * column.is_nullable), ("NULL", [filler]))
        for value in values
        for row in rows
    ]


def deletions(table, rows):
    return [f"DELETE FROM {table} WHERE ctid = '{row}'" for row in rows]


def additions(table, columns, rows):
    """Copies of rows, with keys next to the originals' or far from them."""
    return [
        f"INSERT INTO {table} SELECT {', '.join(_in_a_copy(column, is_far) for column in columns)}"
        f" FROM {table} WHERE ctid = '{row}'"
        for is_far in (False, True)
        for row in rows
    ]


def _in_a_copy(column, is_far):
    if not column.is_in_a_key:
        return f'"{column.name}"'
    return column.values()[3 if is_far and column.base_type.startswith("int") else 1]
