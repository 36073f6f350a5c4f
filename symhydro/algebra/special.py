"""Special functions. They may stand in constants anywhere, and on fields and coordinates in theory alone."""

import sympy as sp

_CLASSES = (
    *(sp.erf, sp.erfc, sp.erfi, sp.erfinv, sp.gamma, sp.loggamma, sp.polygamma, sp.lowergamma, sp.uppergamma),
    *(sp.zeta, sp.polylog, sp.LambertW, sp.Ei, sp.expint, sp.Si, sp.Ci, sp.fresnels, sp.fresnelc),
    *(sp.besselj, sp.bessely, sp.besseli, sp.besselk, sp.airyai, sp.airybi, sp.airyaiprime, sp.airybiprime),
    *(sp.elliptic_k, sp.elliptic_e, sp.cot, sp.sec, sp.csc, sp.coth, sp.csch, sp.acosh, sp.atan2, sp.arg),
)
SPECIAL_FUNCTIONS = {own.__name__: own for own in _CLASSES}
# SymPy evaluates zeta(1000000) or gamma(1000000) on construction.
LARGEST_ARGUMENT = 200
