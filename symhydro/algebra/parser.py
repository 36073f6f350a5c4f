"""Users' text and users' SymPy, turned into our expressions through a whitelist. Nothing is evaluated."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra import limits
from symhydro.algebra.fields import COORDINATES, as_jet, field_names, has_shifts, is_field, jet_expression, q
from symhydro.algebra.scope import FUNCTION_CLASSES, FUNCTIONS, Scope
from symhydro.algebra.special import LARGEST_ARGUMENT, SPECIAL_FUNCTIONS
from symhydro.algebra.terms import varies
from symhydro.algebra.unknowns import primed, stem_and_order
from symhydro.algebra.variations import variational_derivative
from symhydro.algebra.vectors import OPERATORS, components, is_operator, is_unknown, is_vector, vector_of
from symhydro.support.errors import InputError, listing
from symhydro.support.names import AXES, GREEK, NAME

DERIVATIVE_OPERATOR = re.compile(r"D([txyz]+)")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?j?)|(?P<name>{NAME.pattern})"
    r"|(?P<operator>\*\*|[-+*/^(),|])|(?P<other>\S)"
)
_OPERAND = r"\s*(\w+(?:(?:\^|\*\*)[0-9]+(?![0-9.]))?)"
_NABLA = {
    r"\(\s*(\w+)\s*[·⋅.*]\s*∇\s*\)\s*(\w+)": r"adv(\1, \2)",
    r"∇\s*(?:²|\^2)" + _OPERAND: r"lap(\1)",
    r"∇\s*(?:²|\^2)": "lap",
    r"∇\s*×\s*(\w+)(?![\w(])": r"curl(\1)",
    r"∇\s*×": "curl",
    r"∇\s*[·⋅.]\s*(\w+)": r"div(\1)",
    r"∇\s*[·⋅.]": "div",
    "∇" + _OPERAND: r"grad(\1)",
    "∇": "grad",
}
_LEIBNIZ = re.compile(r"(?<!\w)[d∂]([^\W\d_]+)\s*/\s*[d∂]([txyz])\b")
# As it is printed in 0.226(4).
_ERROR_BAR = re.compile(r"(?<![\w.])([0-9]+\.?[0-9]*)\(>?[0-9]{1,2}\)")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "·": "*", "×": "*", "⋅": "*"})
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def as_expression(source: object, scope: Scope) -> sp.Expr:
    """Read text, a number or a SymPy expression. Unless the scope is symbolic, momenta come out unfolded."""
    if isinstance(source, bool) or not isinstance(source, str | int | float | complex | sp.Expr):
        raise InputError(f"expected text or a SymPy expression, not {type(source).__name__} ({source!r}).")
    phase = scope.phase_space
    try:
        if isinstance(source, sp.Expr):
            expr = _adopt(primed(source if scope.symbolic else phase.without_momenta(source)), scope)
        else:
            expr = _Parser(str(source), scope).expression()
        for part in components(expr):
            limits.check_expansion(part)
        if not scope.symbolic:
            expr = phase.unfolded(expr)
    except InputError as error:
        text = str(source)
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise InputError(f"cannot read {shown!r}: {error}.") from None
    return expr


def plain_notation(text: str) -> str:
    """With names in the place of ∇."""
    for pattern, replacement in _NABLA.items():
        text = re.sub(pattern, replacement, text)
    return text


def split_list(text: str, at: str = ",") -> list[str]:
    """Split at the commas, or at other characters, that stand outside brackets."""
    parts, depth, start = [], 0, 0
    for position, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character in at and depth <= 0:
            parts.append(text[start:position])
            start = position + 1
    return [part.strip() for part in [*parts, text[start:]] if part.strip()]


def _adopt(expr: sp.Expr, scope: Scope) -> sp.Expr:
    """Rebuild by name, so that the users' assumptions and argument order do not matter."""
    if is_operator(expr) or is_vector(expr):
        return expr.func(*(_adopt(argument, scope) for argument in expr.args))
    if is_unknown(expr) and (
        scope.may_be_fitted(expr.name) or (scope.symbolic and expr.name not in scope.fields)
    ):
        return _unknown(expr.name, [_adopt(own, scope) for own in expr.args], scope)
    if is_unknown(expr) and (stem := stem_and_order(expr.name))[1] and stem[0] in scope.fields:
        return sp.Derivative(
            _adopt(sp.Function(stem[0])(*expr.args), scope), _axis_of(expr.args[0], scope), stem[1]
        )
    if isinstance(expr, AppliedUndef):
        if expr.name not in scope.fields:
            raise scope.unknown_field(expr.name)
        return _at_site(scope.resolve(expr.name), expr.args, scope)
    if isinstance(expr, sp.Subs) and len(expr.point) == 1:  # SymPy's way to write u_x(x + 1).
        inner = expr.expr.xreplace({expr.variables[0]: _axis_of(expr.point[0], scope)})
        return _at_site(_adopt(inner, scope), expr.point, scope)
    if isinstance(expr, sp.Integral):
        _check_integral(expr, scope)
        return sp.Integral(_adopt(expr.function, scope), *(_adopt(own, scope) for own in expr.variables))
    if expr.is_Symbol:
        if (declared := scope.declared(expr.name)) is not None:
            return declared
        if expr.name == q.name:
            return q
        if not scope.free:
            raise scope.unknown_field(expr.name)
        return expr
    if isinstance(expr, sp.Derivative):
        if not set(along := list(map(str, expr.variables))) <= set(axes := [*scope.axes, *scope.momenta]):
            raise InputError(f"derivatives must be along the axes {listing(axes)}")
        return scope.differentiated(_adopt(expr.expr, scope), along)
    if expr.is_Atom:
        return limits.check_numbers(expr)
    if isinstance(expr, sp.Heaviside | sp.exp):
        return FUNCTIONS[type(expr).__name__](_adopt(expr.args[0], scope))
    if not (isinstance(expr, (sp.Add, sp.Mul, sp.Pow, *FUNCTION_CLASSES)) or _is_coefficient(expr, scope)):
        raise InputError(f"{type(expr).__name__} is not supported. The functions are {listing(FUNCTIONS)}")
    return expr.func(*(_adopt(arg, scope) for arg in expr.args))


def _unknown(name: str, arguments: Sequence[sp.Expr], scope: Scope) -> sp.Expr:
    if len(arguments) > 1 and scope.symbolic:
        raise InputError(f"the unknown function {name} takes one argument here. Give a formula, or a result")
    if len(arguments) > 2 or (len(arguments) == 2 and (not field_names(*arguments) or "'" in name)):
        raise InputError(f"the unknown function {name} takes one argument, or two of which one holds a field")
    return sp.Function(name)(*arguments)


def _check_integral(integral: sp.Integral, scope: Scope) -> None:
    """In theory it is a primitive in one variable, or runs over momenta. On data it spans whole axes."""
    names, limited = set(map(str, integral.variables)), any(len(own) > 1 for own in integral.limits)
    if scope.symbolic:
        if limited or (len(integral.limits) > 1 and not names <= set(scope.momenta)):
            raise InputError("theory takes an Integral in one variable or over momenta, with no limits")
    elif not names <= set(axes := [*scope.axes[1:], *scope.momenta]) or (
        limited and any(own[1:] != (-sp.oo, sp.oo) for own in integral.limits)
    ):
        raise InputError(
            f"an Integral runs over the whole of an axis ({listing(axes)}), and takes no limits. "
            "For a part of it, put a Heaviside inside"
        )
    elif integral.has(q) or has_shifts(integral):
        raise InputError("an Integral cannot hold q or a shift. Put them outside it")


def _axis_of(argument: sp.Expr, scope: Scope) -> sp.Symbol:
    offset, rest = argument.as_coeff_Add()
    if not (rest.is_Symbol and rest.name in scope.axes) or (rest.name == "t" and offset):
        raise InputError(
            f"a field is taken at {argument}. Only a shift in space by a number is understood, as in u(x + 1)"
        )
    return COORDINATES[rest.name]


def _at_site(expr: sp.Expr, arguments: Sequence[sp.Expr], scope: Scope) -> sp.Expr:
    """A field or its derivative, at the place that these arguments give."""
    moved = [own for own in arguments if not own.is_Symbol]
    offsets = {_axis_of(own, scope).name: sp.Rational(str(own.as_coeff_Add()[0])) for own in moved}
    if len({s for own in arguments for s in own.free_symbols}) < len(arguments):
        raise InputError("a field's arguments name one axis twice. Write it like u(x + 1, y)")
    if not offsets:
        return expr
    if not (jet := as_jet(expr)):
        raise InputError("only a field or its derivative can be shifted. Shift each on its own")
    return jet_expression(jet.moved([offsets.get(axis, sp.S.Zero) for axis in scope.axes[1:]]))


def _is_nonlocal(expr: sp.Expr) -> bool:
    return expr.has(q) and bool(field_names(expr))


def _refuse_inner_multiplier() -> NoReturn:
    raise InputError(
        "a factor in q acts on the whole product that it stands in, whatever the brackets. "
        "It cannot act on a part, as in u*(|q|*u_x)"
    )


def _is_coefficient(expr: sp.Expr, scope: Scope) -> bool:
    """Any function may stand in a coefficient, as zeta(3) does. In theory, special ones go anywhere."""
    if scope.symbolic and type(expr) in SPECIAL_FUNCTIONS.values():
        return True
    reserved = Scope(scope.fields, scope.dimensions, momenta=scope.momenta * (not scope.symbolic))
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
        text = plain_notation(text)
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
        factors = [product := self._signed()]
        while operator := self._accept("*", "/"):
            factors.append(factor := self._signed())
            product = limits.check_numbers(product * (factor if operator == "*" else factor**-1))
        in_space = [own for own in factors if field_names(own) or own.has(*map(COORDINATES.get, AXES[1:]))]
        if len(in_space) > 1 and any(map(_is_nonlocal, in_space)):
            _refuse_inner_multiplier()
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
            if _is_nonlocal(expr):
                _refuse_inner_multiplier()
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
        primes = ""
        while self._accept("'", "′", "″"):
            primes += "'" * (1 + (self.tokens[self.position - 1].text == "″"))
        if self._accept("("):
            return self._call(token.text + primes)
        if primes:
            raise InputError(
                f"a prime needs a function with its argument, as in F'(u). For a field, write {token.text}_x"
            )
        if token.text in ("log", "ln") and self._next.text == "|":
            return limits.check_numbers(sp.log(self._deeper(self._atom)))
        return self.scope.resolve(token.text)

    def _arguments(self) -> list[sp.Expr]:
        arguments = [self._sum()]
        while self._accept(","):
            arguments.append(self._sum())
        self._close_bracket()
        return arguments

    def _vector_operator(self, name: str) -> sp.Expr:
        arguments = self._arguments()
        if len(arguments) != OPERATORS[name] or not all(map(field_names, arguments)):
            raise InputError(
                f"{name} takes {'two expressions' if OPERATORS[name] > 1 else 'one expression'} in the fields"
            )
        return sp.Function(name)(*arguments)

    def _variation(self) -> sp.Expr:
        *density, variable = self._arguments()
        plain = variable.args[0] if isinstance(variable, sp.conjugate) else variable
        if len(density) != 1 or len(components(density[0])) > 1 or not (is_field(plain) or is_vector(plain)):
            raise InputError("variation takes a scalar density and a field, as in variation(u_x^2/2, u)")
        limits.check_expansion(scalar := components(density[0])[0])
        parts = [variational_derivative(scalar, own) for own in components(variable)]
        return parts[0] if len(parts) == 1 else vector_of(parts)

    def _other_call(self, name: str) -> sp.Expr:
        """A field at some place, a primitive, a special function or an unknown one."""
        scope, declared = self.scope, self.scope.declared(name)
        if not (
            declared is not None or name in (*SPECIAL_FUNCTIONS, "Integral") or scope.may_be_fitted(name)
        ):
            known = listing(["Dx", "Dt", *OPERATORS, "variation", *FUNCTIONS], most=40)
            raise InputError(f"unknown function {name!r}. The functions are {known}")
        arguments = self._arguments()
        if declared is not None:
            if not as_jet(declared) or not all(
                {*map(str, own.free_symbols)} & {*AXES, *scope.momenta} and not field_names(own)
                for own in arguments
            ):
                raise InputError(f"{name} takes no arguments. Write it alone, or multiply: {name}*(...)")
            return _at_site(declared, arguments, scope)
        if name == "Integral" and arguments[1:] and all(as_jet(v) or v.is_Symbol for v in arguments[1:]):
            return _adopt(sp.Integral(*arguments), scope)
        special = SPECIAL_FUNCTIONS.get(name)
        # gamma(t) is more likely an unknown rate than Euler's function.
        if special and not (name in GREEK and scope.may_be_fitted(name) and any(map(varies, arguments))):
            if len(arguments) not in special.nargs or any(
                own.is_number and abs(own) > LARGEST_ARGUMENT for own in arguments
            ):
                raise InputError(f"{name} has the wrong number of arguments, or one above {LARGEST_ARGUMENT}")
            return _adopt(limits.check_numbers(special(*arguments)), scope)
        return _unknown(name, arguments, scope)

    def _call(self, name: str) -> sp.Expr:
        if self.scope.handler and (function := self.scope.handler(name)):
            return function(*self._arguments())
        if name in OPERATORS:
            return self._vector_operator(name)
        if name == "variation":
            return self._variation()
        operator = DERIVATIVE_OPERATOR.fullmatch(name)
        along = list(operator[1]) if operator else self.scope.along_momenta(name[1:]) * (name[0] == "D")
        if not along and (name not in FUNCTIONS or name in self.scope.fitted):
            return self._other_call(name)
        argument = self._sum()
        if not along:
            self._close_bracket()
            return limits.check_numbers(FUNCTIONS[name](argument))
        count = self._sum() if self._accept(",") else sp.S.One
        self._close_bracket()
        if not (count.is_Integer and 0 <= count <= limits.MAX_DERIVATIVE_ORDER):
            raise InputError(f"the order in {name}(..., n) must be from 0 to {limits.MAX_DERIVATIVE_ORDER}")
        result = self.scope.differentiated(argument, along * int(count))
        if isinstance(result, sp.Derivative) and result.derivative_count > limits.MAX_DERIVATIVE_ORDER:
            raise InputError(f"a derivative has an order above {limits.MAX_DERIVATIVE_ORDER}")
        return result


def _number(text: str) -> sp.Expr:
    if text.endswith("j"):
        return sp.I * _number(text[:-1])
    if text.isdigit() and len(text) < 300:
        return sp.Integer(int(text))
    return limits.check_numbers(sp.Float(float(text)))
