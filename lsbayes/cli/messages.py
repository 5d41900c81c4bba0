"""What the command writes to standard error: single lines, in the command's own terms."""

import ast
import re
import sys
from typing import Any

_OPTIONS = (
    "column|time|combine|missing|decimal|delimiter|date_order|first_year|encoding|sheet|skip_rows|"
    "max_gap|direction|step|site|table|extrapolate"
)
# Options named without a value. Those that are also plain words count only in these phrases.
_BARE = (
    r"(?<![\w-])(target_accept|date_order|first_year|skip_rows|max_gap)(?=[ ,.])|"
    r"(?<=Raise )draws\b|(?<=Raise draws and )tune\b|(?<=Raise draws, )tune\b|"
    r"(?<=^error: )(draws|tune|chains|seed|horizon|prob|direction|step|table|sampler)(?= must )"
)
_CODE = r'"(?:[^"\\]|\\.)*+"|[-+.\w]++'


def _as_flags(found: re.Match[str]) -> str:
    """Spell the model that a check advises as options."""
    try:
        call: Any = ast.parse(found[1].replace("lsb.", ""), mode="eval").body
    except SyntaxError:  # it holds an array
        return found[0]
    whole = found[1].startswith("lsb.Model")
    parts = {"d": "0", "sigma": "constant"} if whole else {}  # the command's defaults differ
    parts |= {keyword.arg: ast.unparse(keyword.value).strip("'") for keyword in call.keywords}
    flags = (f'--{k} "{v}"' if re.search(r"[^\w.]", v) else f"--{k} {v}" for k, v in parts.items())
    return "adding " * (not whole) + " ".join(flags)


def _without_panel(text: str) -> str:
    """Put what is said of a panel as it would be of one series, or as options."""

    def pooling(found: re.Match[str]) -> str:
        return " ".join(f"--pooling {k}={v}" for k, v in ast.literal_eval(found[1]).items())

    text = re.sub(r"`fit\.panel\.replace\(pooling=(\{.*?\})\)`", pooling, text)
    text = re.sub(r"`fit\.panel\.replace\(model=([^`]*)\)`", r"`\1`", text)
    text = text.replace("`fit.panel.replace(correlated=True)`", "dropping --independent")
    text = re.sub(r"`fit\.panel\.fit\([^`]*lambda[^`]*`", "blanking those values in the file", text)
    return text.replace("`fit.panel.fit(", "`fit.model.fit(").replace(
        "correlated=False", "--independent"
    )


def reworded(text: object) -> str:
    """Put a message of the library on one line, with ``--max-gap 9`` for ``max_gap=9``."""
    line = re.sub(
        r"`fit\.model[^`]*fit\.y\.isin\((\[.*?\])\)+`", r"missing=\1", _without_panel(str(text))
    )
    line = re.sub(r"`fit\.model[^`]*groupby[^`]*`", "blanking such runs in the file", line)
    line = re.sub(r"`fit\.model[^`]*fit\.spikes\(\)\)+`", "blanking the times in spikes.csv", line)
    line = re.sub(r"`((?:lsb\.Model|fit\.model\.replace)\(.*?\))`", _as_flags, line)
    line = line.replace("give noise=.", "give --noise.")
    line = re.sub(rf"(?<![\w(-])missing=\[((?:(?:{_CODE})(?:, )?)+)\]", _repeated, line)
    line = re.sub(rf"(?<![\w(-])({_OPTIONS})=", _flag, line)
    line = re.sub(r"(?<=[a-z] )likelihood=(\w+\([^()]*\))", r'--likelihood "\1"', line)
    line = re.sub(_BARE, lambda m: f"--{m[0]}".replace("_", "-"), line)
    line = line.replace("is read by read_series", "is fitted by lsbayes fit")
    line = line.replace("with lsbayes.load", "with lsbayes forecast")
    line = line.replace("with sensitivity_study", "with lsbayes sensitivity --vary")
    line = line.replace("The batch's table", "batch.csv").replace(" See .fits[label].notes.", "")
    return printable(" ".join(line.split()))


def _repeated(found: re.Match[str]) -> str:
    return " ".join(f"missing={code}" for code in re.findall(_CODE, found[1]))


def _flag(found: re.Match[str]) -> str:
    """Keep the equals sign before a value such as -1e+30, which would pass for another option."""
    dashed = re.match(r'"-|-[\d.]*[^\d.\s,]', found.string[found.end() :])
    return f"--{found[1]}".replace("_", "-") + ("=" if dashed else " ")


def printable(text: str) -> str:
    """Spell out control characters, such as a series' name may hold, so that no terminal obeys."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: object) -> None:
    """Write one line."""
    print(f"lsbayes: {reworded(text)}", file=sys.stderr, flush=True)


class Warnings(list[str]):
    """Stands in for `warnings.showwarning`: says each warning once, and keeps it for the report."""

    about = ""  # what to put in front, such as the name of a file

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Take one warning."""
        message = f"{self.about}{message}"
        if (line := reworded(message)) not in self:
            self.append(line)
            say(f"warning: {message}")
