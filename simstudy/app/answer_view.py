"""A reply from the worker as HTML. Text given to htmltools is escaped."""

from collections.abc import Iterable
from typing import Any

from htmltools import Tag, TagChild, tags

from simstudy.app.fields import Field
from simstudy.app.form import Form

Answer = dict[str, Any]  # see `jobs.answer`


def working() -> Tag:
    parts = (
        tags.span("Starting", id="stage"),
        tags.progress(id="done", value=0),
        tags.span(id="elapsed", aria_hidden="true"),
    )
    return tags.div(*parts, class_="note working")


def problem(message: str, field: Field | None) -> Tag:
    blamed = field.name if field else None
    return tags.div(message, class_="note problem", role="alert", data_blames=blamed)


def prompt(field: Field) -> Tag:
    verb = "Fill in" if field.kind in ("text", "list") else "Choose"
    return tags.div(f"{verb} “{field.label}” to go on.", class_="note prompt", data_awaits=field.name)


def _size(plan: Answer) -> str:
    n, treated = plan["n_per_group"], plan["n_treatment"]
    return f"{n:,} {plan['n_unit']}" if n == treated else f"{n:,} control and {treated:,} treated samples"


def finished(plan: Answer) -> Tag:
    """Seen only on a narrow screen, where the answer is below the form."""
    text = f"{_size(plan)}. " if plan["n_per_group"] else ""
    return tags.a(f"{text}See the answer", href="#answer", class_="note finished")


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

    def section(title: str, *content: TagChild) -> Tag | None:
        return tags.section(tags.h2(title), *content) if any(content) else None

    conclusions = [form.in_its_words(line) for line in plan["conclusions"]]
    if plan["n_per_group"]:
        headline = tags.p(
            tags.strong(_size(plan), id="n"),
            tags.span(f"{plan['n_total']:,} samples in all"),
            class_="headline",
        )
    else:
        conclusions.sort(key=lambda line: line.startswith("The answers are for"))  # a remark on depths
        headline = tags.p(conclusions.pop(0), class_="headline in-words")
    warnings = [form.as_sentence(line) for line in plan["warnings"]]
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
        section("What was read", _list(map(form.in_its_words, plan["read"])) if plan["read"] else None),
        section("If the assumptions are too hopeful", take("sensitivity")),
        section("More reads, or more samples?", figure("depths", "The depths compared"), take("depth")),
        section(
            "Weakly expressed genes are harder to find",
            figure("by_expression", "Power by a gene's mean count"),
            take("mean count"),
        ),
        section("For a proposal", _to_copy(tags.p(plan["methods"], id="methods"), "Copy the paragraph")),
        section("What was assumed", _list(plan["assumptions"])),
        section(
            "The same answer from the command line",
            tags.p(f"For your records, or for a statistician to run{place}.", class_="caption"),
            _to_copy(tags.code(command, id="command"), "Copy the command"),
        ),
        tags.details(
            tags.summary("More numbers" + " and checks of the pilot" * bool(plan["read"])),
            [_table(table) for table in tables],
            figure("diagnostics", "Diagnostics of the pilot"),
        ),
    ]
