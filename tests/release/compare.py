"""Whether today's reply keeps a recorded one. New fields are allowed everywhere.

An exchange's `rule` says what else may differ:
  stored     read from a recorded database: nothing but rounding
  same       made anew: also times, the solver's path, and the wording of prose
  as_good    also the model itself, if its error is no larger
  same_form  every value, as in a description of the machine
"""

import math
import re

TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")
TIMES = {"created_at", "started_at", "finished_at"}
# How the solver went, which a faster one changes. `error_floor` depends on its formula.
SOLVER_PATH = {"stats", "history", "error_floor"}
MODEL = {"core", "factors", "singular_values", "coefficients", "residual", "captured"}
# Queries on a stored model differ by the processor's kernels alone. A converged model is known to
# about the square root of the rounding in its error.
ROUNDING = {"stored": 1e-9, "same": 1e-5, "as_good": 1e-5}
# Two solvers that stop at the default `convergence` may differ by that much.
ERROR_SLACK = 1e-3


def kind_of(value):
    return "number" if type(value) in (int, float) else type(value).__name__


def differences(old, new, rule, place=""):
    """A sentence for each thing that `new` has lost or changed."""
    if kind_of(old) != kind_of(new):
        yield f"{place}: {old!r:.80} became {new!r:.80}"
    elif isinstance(old, dict):
        for name, value in old.items():
            if name in new:
                yield from field_differences(name, value, new[name], rule, f"{place}/{name}")
            else:
                yield f"{place}/{name} is gone"
    elif isinstance(old, list):
        if len(old) != len(new) and (rule != "same_form" or (old and not new)):
            yield f"{place}: {len(old)} items became {len(new)}"
        for position, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, rule, f"{place}/{position}")
    elif not value_is_kept(old, new, rule):
        yield f"{place}: {old!r} became {new!r}"


def value_is_kept(old, new, rule):
    if rule == "same_form":
        return True
    if rule == "same_shape":
        return kind_of(old) == "number" or old == new
    if isinstance(old, float) or isinstance(new, float):
        return math.isclose(old, new, rel_tol=ROUNDING[rule], abs_tol=ROUNDING[rule])
    return old == new


def field_differences(name, old, new, rule, place):
    if rule not in ("same", "as_good") or kind_of(old) != kind_of(new) or old is None:
        yield from differences(old, new, rule, place)
    elif name in TIMES:
        if not TIME.fullmatch(new):
            yield f"{place}: {new!r} is not a time"
    elif name in ("warnings", "detail"):
        if old and not new:
            yield f"{place}: {old!r} is gone"
    elif name in SOLVER_PATH:
        yield from differences(old, new, "same_form", place)
    elif rule == "as_good" and name in MODEL:
        yield from differences(old, new, "same_shape", place)
    elif rule == "as_good" and name == "relative_error":
        if new > old * (1 + ERROR_SLACK) + ROUNDING[rule]:
            yield f"{place}: rose from {old} to {new}"
    else:
        yield from differences(old, new, rule, place)


def reply_differences(old, new, rule):
    yield from differences(old["status"], new["status"], "stored", "status")
    yield from differences(old["headers"], new["headers"], "stored", "headers")
    yield from differences(old["body"], new["body"], rule, "body")
