"""Tiles and grid colorings as a ready function in C, Fortran, Julia or Python."""

import re
import textwrap

from stencilcolor.core.arrays import Colors
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.formula import AXIS_NAMES
from stencilcolor.files.export.names import check_name
from stencilcolor.files.export.programs import Language, Program, grouped, program_of


class C(Language):
    def wrap(self, value: str, modulus: int) -> str:
        return f"({grouped(value)} % {modulus} + {modulus}) % {modulus}"

    def quotient(self, value: str, divisor: int) -> str:
        return f"{grouped(value)} / {divisor}"

    def source(self, name: str, comments: list[str], program: Program) -> str:
        arguments = ", ".join(f"{'int' if word == 'f' else 'long long'} {word}" for word in program.arguments)
        body = []
        if program.table is not None:
            body += [f"static const int table[{program.table.size}] = {{", *_rows(program.table), "};"]
        for word, value in program.steps:
            body.append(f"{'' if word in program.arguments else 'const long long '}{word} = {value};")
        used = set(re.findall(r"\w+", " ".join([program.result, *(value for _, value in program.steps)])))
        body += [f"(void){word};" for word in program.arguments if word not in used]
        body.append(f"return (int)({program.result});")
        return commented("//", comments, [f"int {name}({arguments})", "{", *_indented(body), "}"])


class Fortran(Language):
    both = " .and. "

    def literal(self, value: int) -> str:
        return f"{value}_int64"

    def remainder(self, value: str, modulus: int) -> str:
        return f"modulo({value}, {self.literal(modulus)})"

    def quotient(self, value: str, divisor: int) -> str:
        return f"{grouped(value)} / {self.literal(divisor)}"

    def choose(self, condition: str, then: str, otherwise: str) -> str:
        return f"merge(int({then}, int64), int({otherwise}, int64), {condition})"

    def lookup(self, place: str) -> str:
        return f"table({place})"

    def source(self, name: str, comments: list[str], program: Program) -> str:
        head = [
            "use, intrinsic :: iso_fortran_env, only: int64",
            "implicit none",
            "private",
            f"public :: {name}",
        ]
        if program.table is not None:
            head.append(f"integer, save :: table(0:{program.table.size - 1})")
            start = 0
            for row in _rows(program.table):
                count = row.count(",")
                head.append(f"data table({start}:{start + count - 1}) /{row[3:-1]} /")
                start += count
        given = ", ".join(f"{word}0" for word in program.arguments)
        words = dict.fromkeys([*program.arguments, *(word for word, _ in program.steps)])
        body = [
            f"{'integer(int64)' if program.wide else 'integer'}, intent(in) :: {given}",
            f"integer(int64) :: {', '.join(words)}",
            *(f"{word} = {word}0" for word in program.arguments),
            *(f"{word} = {value}" for word, value in program.steps),
            f"color = int({program.result})",
        ]
        body = [" &\n            ".join(textwrap.wrap(line, 100)) for line in body]
        function = [
            f"elemental integer function {name}({given}) result(color)",
            *_indented(body),
            "end function",
        ]
        lines = [f"module {name}_module", *_indented(head), "contains", *_indented(function), "end module"]
        return commented("!", comments, lines)


class Julia(Language):
    def remainder(self, value: str, modulus: int) -> str:
        return f"mod({value}, {modulus})"

    def quotient(self, value: str, divisor: int) -> str:
        return f"div({value}, {divisor})"

    def lookup(self, place: str) -> str:
        return f"table[1 + {place}]"

    def source(self, name: str, comments: list[str], program: Program) -> str:
        arguments = ", ".join(f"{word}::Integer" for word in program.arguments)
        body = [*(f"{word} = {value}" for word, value in program.steps), f"return {program.result}"]
        lines = [f"function {name}({arguments})", *_indented(_own_table(body, name)), "end"]
        if program.table is not None:
            lines[:0] = [f"const {name.upper()}_TABLE = [", *_rows(program.table), "]", ""]
        return commented("#", comments, lines)


class Python(Language):
    both = " and "
    exact = True

    def quotient(self, value: str, divisor: int) -> str:
        return f"{grouped(value)} // {divisor}"

    def choose(self, condition: str, then: str, otherwise: str) -> str:
        return f"{then} if {condition} else {otherwise}"

    def source(self, name: str, comments: list[str], program: Program) -> str:
        body = [*(f"{word} = {value}" for word, value in program.steps), f"return {program.result}"]
        lines = [f"def {name}({', '.join(program.arguments)}):", *_indented(_own_table(body, name))]
        if program.table is not None:
            lines[:0] = [f"{name.upper()}_TABLE = (", *_rows(program.table), ")", "", ""]
        return commented("#", comments, lines)


LANGUAGES = {".c": C(), ".f90": Fortran(), ".jl": Julia(), ".py": Python()}


def source_code(result: Tile | GridColoring, suffix: str, name: str) -> str:
    check_name(name, suffix)
    language = LANGUAGES[suffix]
    program = program_of(result, language)
    side = "row" if result.partition == "row" else "column"
    point = ", ".join(AXIS_NAMES[: result.stencil.dims])
    if isinstance(result, Tile):
        scope = "Valid on an open grid of any size. Coordinates may be negative, or count from 1."
    else:
        scope = "Valid on this grid only. Coordinates count from 0, and wrap along periodic axes."
        scope += " Places outside the domain get -1." if result.domain else ""
    comments = [
        f"The color of the {side} at ({point}): 0 to {result.num_colors - 1}, or -1 if it is in no seed.",
        scope,  # user text stays below the lines in which Python looks for an encoding
        f"{result.subject}: {result.verdict}.",
        result.reason,
        *field_comments(result.stencil),
    ]
    return language.source(name, comments, program)


def field_comments(stencil: Stencil) -> list[str]:
    if len(stencil.fields) == 1:
        return []
    return ["The field f is " + ", ".join(f"{n} for {f}" for n, f in enumerate(stencil.fields)) + "."]


def commented(marker: str, comments: list[str], lines: list[str]) -> str:
    """Only characters that no language gives a meaning inside a comment are kept."""
    plain = (re.sub(r"[^\w .,:;()+='-]", " ", comment) for comment in comments)
    return "\n".join(
        [*(f"{marker} {line}" for text in plain for line in textwrap.wrap(text, 100)), "", *lines, ""]
    )


def _rows(table: Colors) -> list[str]:
    """One line for each row of the table, broken where it is long."""
    width = max(len(str(table.max())), len(str(table.min())))
    rows = table.reshape(
        -1, table.shape[-1] * (table.shape[-2] if table.ndim > 2 and table.shape[-1] < 5 else 1)
    )
    lines = -(-rows.shape[1] // (88 // (width + 2)))
    most = -(-rows.shape[1] // lines)
    parts = (row[start : start + most] for row in rows.tolist() for start in range(0, len(row), most))
    return ["   " + "".join(f" {color:>{width}}," for color in part) for part in parts]


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _own_table(lines: list[str], name: str) -> list[str]:
    return [line.replace("table[", f"{name.upper()}_TABLE[") for line in lines]
