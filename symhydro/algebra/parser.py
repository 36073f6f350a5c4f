"""Users' text and users' SymPy, turned into our expressions through a whitelist. Nothing is evaluated."""

import re
from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra import limits
from symhydro.algebra.fields import derivative, field_names, q
from symhydro.algebra.scope import FUNCTION_CLASSES, FUNCTIONS, Scope
from symhydro.algebra.vectors import OPERATORS, components, is_operator, is_unknown, is_vector
from symhydro.support.errors import InputError, listing
from symhydro.support.names import AXES, NAME

DERIVATIVE_OPERATOR = re.compile(r"D([txyz]+)")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?j?)|(?P<name>{NAME.pattern})"
    r"|(?P<operator>\*\*|[-+*/^(),|])|(?P<other>\S)"
)
_NABLA = {
    r"\(\s*(\w+)\s*[·⋅.*]\s*∇\s*\)\s*(\w+)": r"adv(\1, \2)",
    r"∇\s*(?:²|\^2)\s*(\w+)": r"lap(\1)",
    r"∇\s*(?:²|\^2)": "lap",
    r"∇\s*[·⋅.]\s*(\w+)": r"div(\1)",
    r"∇\s*[·⋅.]": "div",
    r"∇\s*(\w+)": r"grad(\1)",
    "∇": "grad",
}
_LEIBNIZ = re.compile(r"(?<!\w)[d∂]([^\W\d_]+)\s*/\s*[d∂]([txyz])\b")
# As it is printed in 0.226(4).
_ERROR_BAR = re.compile(r"(?<![\w.])([0-9]+\.?[0-9]*)\([0-9]{1,2}\)")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "·": "*", "×": "*", "⋅": "*"})
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def as_expression(source: object, scope: Scope) -> sp.Expr:
    """Read text, a number or a SymPy expression in the given scope."""
    if isinstance(source, bool) or not isinstance(source, str | int | float | complex | sp.Expr):
        raise InputError(f"expected text or a SymPy expression, not {type(source).__name__} ({source!r}).")
    try:
        if isinstance(source, sp.Expr):
            expr = _adopt(source, scope)
        else:
            expr = _Parser(str(source), scope).expression()
        for part in components(expr):
            limits.check_expansion(part)
    except InputError as error:
        text = str(source)
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise InputError(f"cannot read {shown!r}: {error}.") from None
    return expr


def split_list(text: str) -> list[str]:
    """Split at the commas that stand outside brackets."""
    parts, depth, start = [], 0, 0
    for position, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == "," and depth <= 0:
            parts.append(text[start:position])
            start = position + 1
    return [part.strip() for part in [*parts, text[start:]] if part.strip()]


def _adopt(expr: sp.Expr, scope: Scope) -> sp.Expr:
    """Rebuild by name, so that the users' assumptions and argument order do not matter."""
    if is_operator(expr) or is_vector(expr):
        return expr.func(*(_adopt(argument, scope) for argument in expr.args))
    if is_unknown(expr) and scope.may_be_fitted(expr.name):
        return sp.Function(expr.name)(_adopt(expr.args[0], scope))
    if isinstance(expr, AppliedUndef):
        if expr.name not in scope.fields:
            raise scope.unknown_field(expr.name)
        return scope.resolve(expr.name)
    if expr.is_Symbol:
        if (declared := scope.declared(expr.name)) is not None:
            return declared
        if expr.name == q.name:
            return q
        if not scope.free:
            raise scope.unknown_field(expr.name)
        return expr
    if isinstance(expr, sp.Derivative):
        if not all(str(variable) in scope.axes for variable in expr.variables):
            raise InputError(f"derivatives must be along the axes {listing(scope.axes)}")
        return derivative(_adopt(expr.expr, scope), scope.orders("".join(map(str, expr.variables))))
    if expr.is_Atom:
        return limits.check_numbers(expr)
    if not (isinstance(expr, (sp.Add, sp.Mul, sp.Pow, *FUNCTION_CLASSES)) or _is_coefficient(expr, scope)):
        raise InputError(f"{type(expr).__name__} is not supported. The functions are {listing(FUNCTIONS)}")
    return expr.func(*(_adopt(arg, scope) for arg in expr.args))


def _is_coefficient(expr: sp.Expr, scope: Scope) -> bool:
    """Any function may stand in a coefficient, as zeta(3) does."""
    reserved = Scope(scope.fields, scope.dimensions)
    varies = field_names(expr) or any(
        s.name == q.name or reserved.declared(s.name) for s in expr.free_symbols
    )
    return isinstance(expr, sp.Function) and not varies


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


class _Parser:
    """Recursive descent with Python's precedence; ``^`` is ``**``."""

    def __init__(self, text: str, scope: Scope) -> None:
        if len(text) > limits.MAX_LENGTH:
            raise InputError(f"it is longer than {limits.MAX_LENGTH} characters")
        if (
            (ratio := _LEIBNIZ.search(text))
            and ratio[1] not in AXES
            and scope.declared(f"d{ratio[1]}") is None
        ):
            raise InputError(f"write the derivative {ratio[0]} as {ratio[1]}_{ratio[2]}")
        for pattern, replacement in _NABLA.items():
            text = re.sub(pattern, replacement, text)
        text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
        text = _ERROR_BAR.sub(r"\1", text)
        matches = _TOKEN.finditer(text.translate(_TYPOGRAPHY))
        self.tokens = [_Token(str(m.lastgroup), m[0], m.start() + 1) for m in matches]
        self.tokens.append(_Token("end", "", len(text) + 1))
        self.position = 0
        self.depth = 0
        self.scope = scope

    def expression(self) -> sp.Expr:
        expr = self._sum()
        if self._next.kind != "end":
            raise self._unexpected("an operator such as * or +")
        return expr

    @property
    def _next(self) -> _Token:
        return self.tokens[self.position]

    def _accept(self, *texts: str) -> str | None:
        if (text := self._next.text) in texts:
            self.position += 1
            return text
        return None

    def _close_bracket(self) -> None:
        if not self._accept(")"):
            raise self._unexpected("a closing bracket" if self._next.kind == "end" else "an operator or ')'")

    def _unexpected(self, wanted: str) -> InputError:
        token = self._next
        found = "the text ends" if token.kind == "end" else f"found {token.text!r} at column {token.column}"
        return InputError(f"expected {wanted}, but {found}")

    def _sum(self) -> sp.Expr:
        terms = [self._product()]
        while sign := self._accept("+", "-"):
            terms.append(self._product() if sign == "+" else -self._product())
        return sp.Add(*terms)

    def _product(self) -> sp.Expr:
        product = self._signed()
        while operator := self._accept("*", "/"):
            factor = self._signed()
            product = limits.check_numbers(product * (factor if operator == "*" else factor**-1))
        return product

    def _deeper(self, rule: Callable[[], sp.Expr]) -> sp.Expr:
        self.depth += 1
        if self.depth > limits.MAX_NESTING:
            raise InputError(f"it is nested more than {limits.MAX_NESTING} deep")
        expr = rule()
        self.depth -= 1
        return expr

    def _signed(self) -> sp.Expr:
        if sign := self._accept("+", "-"):
            return self._deeper(self._signed) * (1 if sign == "+" else -1)
        expr = self._deeper(self._atom)
        if self._accept("^", "**"):
            exponent = self._deeper(self._signed)
            limits.check_power(expr, exponent)
            expr = limits.check_numbers(expr**exponent)
        return expr

    def _atom(self) -> sp.Expr:
        token = self._next
        if self._accept("("):
            expr = self._sum()
            self._close_bracket()
            return expr
        if self._accept("|"):
            expr = sp.Abs(self._sum())
            if not self._accept("|"):
                raise self._unexpected("a closing bar")
            return expr
        if token.kind not in ("number", "name"):
            raise self._unexpected("a name, a number or '('")
        self.position += 1
        if token.kind == "number":
            return _number(token.text)
        if self._accept("("):
            return self._call(token.text)
        if token.text in ("log", "ln") and self._next.text == "|":
            return limits.check_numbers(sp.log(self._deeper(self._atom)))
        return self.scope.resolve(token.text)

    def _vector_operator(self, name: str) -> sp.Expr:
        arguments = [self._sum()]
        while self._accept(","):
            arguments.append(self._sum())
        self._close_bracket()
        if len(arguments) != OPERATORS[name] or not all(map(field_names, arguments)):
            raise InputError(
                f"{name} takes {'two expressions' if OPERATORS[name] > 1 else 'one expression'} in the fields"
            )
        return sp.Function(name)(*arguments)

    def _accept_coordinates(self) -> bool:
        """The arguments in f(t) or u(t, x), up to the closing bracket."""
        while self._accept(*self.scope.axes):
            if self._accept(")"):
                return True
            if not self._accept(","):
                break
        return False

    def _call(self, name: str) -> sp.Expr:
        if name in OPERATORS:
            return self._vector_operator(name)
        operator = DERIVATIVE_OPERATOR.fullmatch(name)
        if not operator and name not in FUNCTIONS:
            if name in self.scope.fields and self._accept_coordinates():
                return self.scope.resolve(name)
            if self.scope.declared(name) is not None:
                raise InputError(f"{name} takes no arguments. Write it alone, or multiply: {name}*(...)")
            if self.scope.may_be_fitted(name):
                argument = self._sum()
                self._close_bracket()
                return sp.Function(name)(argument)
            known = listing(["Dx", "Dt", *OPERATORS, *FUNCTIONS], most=40)
            raise InputError(f"unknown function {name!r}. The functions are {known}")
        argument = self._sum()
        if not operator:
            self._close_bracket()
            return limits.check_numbers(FUNCTIONS[name](argument))
        count = self._sum() if self._accept(",") else sp.S.One
        self._close_bracket()
        if not (count.is_Integer and 0 <= count <= limits.MAX_DERIVATIVE_ORDER):
            raise InputError(f"the order in {name}(..., n) must be from 0 to {limits.MAX_DERIVATIVE_ORDER}")
        result = derivative(argument, self.scope.orders(operator[1] * int(count)))
        if isinstance(result, sp.Derivative) and result.derivative_count > limits.MAX_DERIVATIVE_ORDER:
            raise InputError(f"a derivative has an order above {limits.MAX_DERIVATIVE_ORDER}")
        return result


def _number(text: str) -> sp.Expr:
    if text.endswith("j"):
        return sp.I * _number(text[:-1])
    if text.isdigit() and len(text) < 300:
        return sp.Integer(int(text))
    return limits.check_numbers(sp.Float(float(text)))
