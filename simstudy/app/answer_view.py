"""A reply from the worker as HTML. Text given to htmltools is escaped."""

import json
import re
from collections.abc import Iterable
from typing import Any

from htmltools import Tag, TagChild, tags

from simstudy.app.form import Form
from simstudy.app.notices import Notice
from simstudy.app.wording import as_sentence, in_page_words

Answer = dict[str, Any]  # see `jobs.answer`
ANSWERED = "answer: "  # opens a label of progress that is the plan's first sentence


def working() -> Tag:
    parts = (
        tags.span("Starting", id="stage"),
        tags.progress(id="done", value=0),
        tags.span(id="elapsed", aria_hidden="true"),
    )
    return tags.div(tags.p(id="first", class_="headline"), *parts, class_="note working")


def note(notice: Notice) -> Tag:
    """app.js marks the field, and makes the buttons work."""
    name = notice.about.name if notice.about else None
    buttons = [
        tags.button(label, type="button", class_="btn btn-outline-secondary", data_sets=json.dumps(values))
        for label, values in notice.offers.items()
    ]
    content = notice.text, tags.div(buttons, class_="offers") if buttons else None
    if notice.is_problem:
        return tags.div(*content, class_="note problem", role="alert", data_blames=name)
    return tags.div(*content, class_="note prompt", data_awaits=name)


def _size(plan: Answer) -> re.Match[str] | None:
    """Where the first sentence gives the size that was sought."""
    return (
        re.search(r"(?<= needs ).+?(?= \(| of \d| at \d| to reach)", plan["conclusions"][0])
        if plan["n_per_group"]
        else None
    )


def finished(plan: Answer) -> Tag:
    """Seen only on a narrow screen, where the answer is below the form."""
    text = f"{size[0]}. " if (size := _size(plan)) else ""
    return tags.a(f"{text}See the answer", href="#answer", class_="note finished", data_shows="answer")


def _table(table: dict[str, Any]) -> list[Tag]:
    head = tags.thead(tags.tr([tags.th(name, scope="col") for name in table["header"]]))
    body = tags.tbody([tags.tr([tags.td(value) for value in row]) for row in table["rows"]])
    return [tags.p(table["caption"], class_="caption"), tags.div(tags.table(head, body), class_="scroll")]


def _list(lines: Iterable[str]) -> Tag:
    return tags.ul([tags.li(line) for line in lines])


def _download(label: str, name: str, content: str, style: str) -> Tag:
    address = f"data:application/octet-stream;base64,{content}"
    return tags.a(label, href=address, download=name, class_=f"btn {style}")


def _to_copy(text: Tag, label: str) -> list[Tag]:
    button = tags.button(
        label, type="button", class_="btn btn-outline-secondary", data_copies=text.attrs["id"]
    )
    return [text, button]


def answer(plan: Answer, command: str, form: Form) -> TagChild:
    files, tables = plan["files"], list(plan["tables"])

    def figure(stem: str, description: str) -> Tag | None:
        if f"{stem}.png" not in files:
            return None
        image = tags.img(src=f"data:image/png;base64,{files[f'{stem}.png']}", alt=description, id=stem)
        return tags.div(image, class_="scroll")

    def take(word: str) -> list[list[Tag]]:
        """The tables with this word in their caption. Those that nothing takes are shown last."""
        taken = [table for table in tables if word in table["caption"].casefold()]
        tables[:] = [table for table in tables if table not in taken]
        return [_table(table) for table in taken]

    def reworded(lines: list[str]) -> Tag:
        return _list(in_page_words(line, form) for line in lines)

    def section(title: str, *content: TagChild) -> Tag | None:
        return tags.section(tags.h2(title), *content) if any(content) else None

    first, *conclusions = [in_page_words(line, form) for line in plan["conclusions"]]
    headline = tags.p(first, class_="headline")
    if size := _size(plan):
        before, after = first[: size.start()], first[size.end() :]
        headline = tags.p(before, tags.strong(size[0], id="n"), after, class_="headline")
    warnings = [as_sentence(line, form) for line in plan["warnings"]]
    place = " in the folder that holds your files" * bool(plan["read"])
    return [
        tags.div(headline, [tags.p(line) for line in conclusions], class_="verdict"),
        tags.div(tags.h2("Please check"), _list(warnings), id="warnings") if warnings else None,
        figure("power_curve", "Power and the number of discoveries against the number of samples"),
        tags.p(
            _download("Download the report", "report.html", files["report.html"], "btn-primary"),
            _download(
                "Download the scenario", "scenario.yaml", files["scenario.yaml"], "btn-outline-secondary"
            ),
            class_="downloads",
        ),
        section("What was read", reworded(plan["read"]) if plan["read"] else None),
        section(
            "If the assumptions are too hopeful",
            reworded(plan["limits"]),
            take("sensitivity"),
        ),
        section(
            "Where should the money go?",
            *(figure(stem, "The designs compared") for stem in ("depths", "units", "cells")),
            take("designs compared"),
        ),
        section(
            "Weakly expressed genes are harder to find",
            figure("by_expression", "Power by a gene's mean count"),
            take("mean count"),
        ),
        section(
            "For a proposal",
            _to_copy(tags.p(plan["methods"], id="methods"), "Copy the paragraph"),
            tags.p(" ".join(plan["references"]), class_="caption"),
        ),
        section("What was assumed", reworded(plan["assumptions"])),
        section(
            "The same answer from the command line",
            tags.p(f"For your records, or for a statistician to run{place}.", class_="caption"),
            _to_copy(tags.code(command, id="command"), "Copy the command"),
        ),
        tags.details(
            tags.summary("More numbers" + " and checks of the pilot" * bool(plan["read"])),
            [_table(table) for table in tables],
            figure("among_studies", "The pilot among public studies"),
            figure("diagnostics", "Diagnostics of the pilot"),
        ),
    ]
