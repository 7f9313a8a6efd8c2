"""Which names an exported function may have."""

import keyword
import re

from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.rules.formula import AXIS_NAMES

_TAKEN = {*AXIS_NAMES, "f", "table", "idle", "mark", "color", "mod", "modulo", "merge", "div", "int", "int64"}
"""By every color function."""

_C = """
    alignas alignof asm auto bool break case char const constexpr continue default do double else enum
    extern false float for goto if inline int long main nullptr register restrict return short signed sizeof
    static static_assert struct switch thread_local true typedef typeof typeof_unqual union unsigned void
    volatile while
"""
_FORTRAN = """
    abstract allocatable allocate associate asynchronous backspace bind block call case character class
    close codimension common complex concurrent contains contiguous continue critical cycle data deallocate
    default deferred dimension do double elemental else elseif elsewhere end enddo endfile endif entry enum
    enumerator equivalence error exit extends external final flush forall format function generic go goto if
    implicit import impure include inquire integer intent interface intrinsic lock logical module namelist
    non_overridable none nopass nullify only open operator optional parameter pass pointer precision print
    private procedure program protected public pure read real recursive result return rewind save select
    sequence stop submodule subroutine sync target then type unlock use value volatile wait where while
    write
"""
_JULIA = """
    baremodule begin break catch const continue do else elseif end export false finally for function global
    if import in isa let local macro module quote return struct true try using where while
"""
_KEYWORDS = {
    ".c": ("C", _C.split()),
    ".f90": ("Fortran", _FORTRAN.split()),
    ".jl": ("Julia", _JULIA.split()),
    ".py": ("Python", keyword.kwlist),
}


def check_name(name: str, suffix: str, code: str = "") -> None:
    """Refuse a name that would not compile in this language, or beside the words of `code`."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,49}", name)):
        raise InputError(
            f"{brief(name)} cannot name the function. Use letters, digits and _, as in stencil_color."
        )
    language, keywords = _KEYWORDS[suffix]
    word = name.lower() if language == "Fortran" else name
    if word in keywords:
        raise InputError(
            f"{brief(name)} cannot name the function, because it is a keyword of {language}. Pick another."
        )
    used = re.findall(r"\w+", re.sub(r"!.*" if language == "Fortran" else r"//.*", "", code))
    if keyword.iskeyword(name) or name.lower().rstrip("0") in _TAKEN or word in used:
        raise InputError(
            f"{brief(name)} cannot name the function, because the code uses that word. Pick another."
        )
