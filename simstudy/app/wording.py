"""Messages that were written for the command, in the words of the page.

An option becomes its field's label. Advice that the page has no field for is left out.
"""

import re
from collections.abc import Callable

from simstudy.app.fields import CHOICES_FOR_OPTIONS, Field
from simstudy.app.form import Form
from simstudy.app.uploads import stored_name
from simstudy.planning.options import PLAN_OPTIONS, flag

_QUOTED = r'"[^"]*"'  # the user's own text, which stays as it is
_FLAG = r"(?<![\w-])--[a-z][a-z\d-]*"
_PLACEHOLDER = r"(?: [A-Z]{4,}(?:=[\w,]+)?)?"  # as in --samples SHEET
_OPTIONS = {flag(name): name for name in PLAN_OPTIONS}
_SENTENCE = re.compile(rf'(?:{_QUOTED}|.)+?(?:[.?](?= +[A-Z"-])|$)', re.DOTALL)
_ALTERNATIVES = rf"{_FLAG}{_PLACEHOLDER}(?:(?:, {_FLAG})*,? or (?:with )?{_FLAG}{_PLACEHOLDER})"
_ADVICE = (
    rf"(?:\b(?P<verb>(?i:add|give|write|use|leave out)) )?(?P<flag>{_FLAG}){_PLACEHOLDER}"
    rf"""(?P<next> (?P<value>{_QUOTED}|'[^']*'|[^\s"]*[^\s".,;:)]))?"""
)
_SCENARIO_PLACE = re.compile(r"^plan: (?:[a-z_]+: )*")  # such as "plan: cells: "
_KEYWORD = r"^[a-z_]+(?= must )|(?<= )[a-z]+(?:_[a-z]+)+(?=[ ,]|\.?$|\. )"


def in_page_words(message: str, form: Form) -> str:
    def is_absent(word: str) -> bool:
        return word.startswith("--") and not _is_offered(word, form)

    def offered_only(found: re.Match[str]) -> str:
        flags = re.findall(_FLAG, found[0])
        *others, last = [word for word in flags if not is_absent(word)] or flags
        return f"{', '.join(others)} or {last}" if others else last

    message = _replace(_KEYWORD, _as_flag, _SCENARIO_PLACE.sub("", message))
    sentences = _SENTENCE.findall(_replace(_ALTERNATIVES, offered_only, message))
    advice = [
        text for text in sentences[1:] if not any(map(is_absent, re.findall(f"{_QUOTED}|{_FLAG}", text)))
    ]
    return _replace(_ADVICE, lambda found: _reworded(found, form), "".join(sentences[:1] + advice))


def as_sentence(message: str, form: Form) -> str:
    text, files = in_page_words(message, form), tuple(map(stored_name, form.files.values()))
    return text if text.startswith(files) else text[:1].upper() + text[1:]


def _as_flag(found: re.Match[str]) -> str:
    """Within a sentence only a scenario's key is one, since cell_type may well be the user's heading."""
    option = PLAN_OPTIONS.get(found[0])
    return flag(found[0]) if option and (option.key or not found.start()) else found[0]


def _replace(pattern: str, new: Callable[[re.Match[str]], str], text: str) -> str:
    return re.sub(f"{_QUOTED}|{pattern}", lambda found: found[0] if found[0][0] == '"' else new(found), text)


def _is_offered(word: str, form: Form) -> bool:
    option = _OPTIONS.get(word)
    return option in CHOICES_FOR_OPTIONS or form.within_reach(option) is not None


def _reworded(found: re.Match[str], form: Form) -> str:
    """A flag, with the verb before it and the value after it, as what to do on the page."""
    verb, option, rest = (found["verb"] or "").casefold(), _OPTIONS.get(found["flag"]), found["next"] or ""
    if reach := form.within_reach(option) if option not in ("counts", "shares") else None:
        field, switch = reach
        label = f"“{field.label}”" + (f" (shown with “{_showing(field, switch)}”)" if switch else "")
        if (value := _value(found, field)) is not None:
            text, rest = _setting(field, label, value, is_advice=bool(verb)), ""
        else:
            text = f"{verb if rest == ' a' else _verb(field, verb)} {label}"  # give --samples a sheet
    elif option in CHOICES_FOR_OPTIONS:
        name, choice = CHOICES_FOR_OPTIONS[option]
        field = form.field(name)
        text = f"{verb and 'choose'} “{field.choices[choice]}”"
        if verb == "leave out":
            text = f"change “{field.label}”"
    else:  # in a first sentence, which gives the cause
        text = f"{verb} {found['flag'].removeprefix('--').replace('-', ' ')}"
    text = text.lstrip() + _replace(_ADVICE, lambda inner: _reworded(inner, form), rest)
    return text[0].upper() + text[1:] if found[0][0].isupper() else text


def _showing(field: Field, switch: Field) -> str:
    value = next(condition[switch.name][0] for condition in field.when if switch.name in condition)
    return switch.choices.get(str(value), switch.label)


def _value(found: re.Match[str], field: Field) -> str | None:
    """The word after a flag, if that is its value and not the sentence going on."""
    if not (word := found["value"]) or field.kind in ("tick", "file") or word.startswith("--"):
        return None
    value = word[1:-1] if word[0] in "\"'" else word
    if field.choices:
        return field.choices.get(value) or field.choices.get(f"{value}:number")
    return value if value != word or re.search(r"^\d|=", word) or field.option == "ignore" else None


def _setting(field: Field, label: str, value: str, *, is_advice: bool) -> str:
    if field.kind == "ticks":
        return f"{'tick ' * is_advice}“{value}” under {label}"
    return f"set {label} to “{value}”" if is_advice else f"{label} set to “{value}”"


def _verb(field: Field, verb: str) -> str:
    if verb == "leave out":
        return "untick" if field.kind == "tick" else "clear"
    return verb and {"tick": "tick", "text": "fill in"}.get(field.kind, "choose")
