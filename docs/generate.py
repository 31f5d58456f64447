"""Write the reference pages for the site file, the commands and the Python API from the code.

python docs/generate.py

A key of the site file is described by the `#:` comment above its field.
"""

import inspect
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
import yaml
from pydantic import BaseModel

import bearingwatch
from bearingwatch.api.site import OpenSite, Result
from bearingwatch.commands import main
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Signal, Table

REFERENCE = Path(__file__).parent / "reference"
NOTICE = "<!-- Written by docs/generate.py. Change the code, and run that. -->"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def comment_on(section, key):
    """Return the `#:` lines above a field as one text, which is empty if there are none."""
    owner = next(cls for cls in section.__mro__ if key in inspect.get_annotations(cls))
    lines = re.search(rf"((?:^    #:.*\n)*)^    {key}:", inspect.getsource(owner), re.MULTILINE)[1]
    return " ".join(lines.replace("#:", "").split())


def section_in(annotation):
    """Return the section that a field holds, alone or in a list or mapping, or None if it holds plain values."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def default_of(field):
    if field.is_required():
        return "required"
    value = field.default
    if isinstance(value, BaseModel) or value in (None, "", [], {}, Path()):
        return ""
    return f"`{yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]}`"


def key_rows(section, keys, prefix=""):
    """Yield a row for each key, and rows for the keys within it. A section with no comments only has its keys named."""
    for key in keys:
        field, words = section.model_fields[key], comment_on(section, key)
        inner = section_in(field.annotation)
        if inner and issubclass(section, inner):  # they are the keys beside it
            inner = None
        described = [name for name in inner.model_fields if comment_on(inner, name)] if inner else []
        if not (words or described):
            raise ValueError(f"{section.__name__}.{key} needs a `#:` comment, for the manual")
        if inner not in (None, Signal) and (plain := [name for name in inner.model_fields if name not in described]):
            words += f" Keys: {listed(plain)}{', and those below' * bool(described)}."
        for choices in (one for one in (field.annotation, *get_args(field.annotation)) if get_origin(one) is Literal):
            words += f" One of {listed(get_args(choices))}."
        if words:
            yield [f"`{prefix}{key}`", default_of(field), words]
        by_name = "<name>." * (get_origin(field.annotation) is dict)
        yield from key_rows(inner, described, f"{prefix}{key}.{by_name}")


def site_file():
    header = ["Key", "Default", "Meaning"]
    sections = {key: inner for key, field in Site.model_fields.items() if (inner := section_in(field.annotation))}
    yield "# The site file"
    yield "`bearingwatch init` drafts it. A misspelt key is an error that suggests the right one."
    yield table(header, key_rows(Site, [key for key in Site.model_fields if key not in sections]))
    yield "## Every table"
    yield f"{listed(key for key in sections if issubclass(sections[key], Table))} take these. See [Inputs](inputs.md)."
    yield table(header, key_rows(Table, Table.model_fields))
    for key, section in sections.items():
        common = Table.model_fields if issubclass(section, Table) else ()
        yield f"## `{key}`"
        yield comment_on(Site, key)
        yield table(header, key_rows(section, [name for name in section.model_fields if name not in common]))


def commands():
    rows = []
    for name, command in main.commands.items():
        arguments = command.collect_usage_pieces(click.Context(command))[1:]
        options = [(one.secondary_opts or one.opts)[0] for one in command.params if isinstance(one, click.Option)]
        own = [option for option in options if option not in ("--workspace", "--data")]
        rows.append([f"`{' '.join([name, *arguments]).strip()}`", command.help.splitlines()[0], listed(own)])
    yield "# Commands"
    yield (
        "`bearingwatch COMMAND --help` explains each option. `--workspace` names [the workspace](workspace.md), and "
        "`--data` the folder of the site's files. All end with [the same exit statuses](workspace.md#exit-statuses)."
    )
    yield table(["Command", "Does", "Options"], rows)


def docstring(thing):
    """Return a docstring in Google's style as Markdown, without its example."""

    def as_markdown(part):
        title, body = part[1], re.sub(r"\n {8}", " ", part[2])
        if title == "Returns":
            return f"Returns: {' '.join(body.split())}\n"
        return (
            ""
            if title == "Example"
            else re.sub(r"(?m)^ {4}([*\w]+(?:, \w+)*):", rf"- {'Raises ' * (title == 'Raises')}`\1`:", body)
        )

    return re.sub(r"(?m)^(\w+):\n((?: {4}.*\n?)+)", as_markdown, inspect.getdoc(thing)).strip()


def call(name, function):
    """Return how a function is called, without its types."""
    signature = inspect.signature(function)
    parameters = [one.replace(annotation=one.empty) for one in signature.parameters.values() if one.name != "self"]
    return f"```python\n{name}{inspect.Signature(parameters)}\n```"


def python_api():
    yield "# Python API"
    yield "After `import bearingwatch as bw`. [Use it from Python](../how-to/python.md) has examples."
    public = {name: getattr(bearingwatch, name) for name in bearingwatch.__all__}
    returned = {"OpenSite": OpenSite, "Result": Result}
    for name, thing in ({"open_site": public["open_site"]} | returned | public).items():
        yield f"## `{name}`"
        if name in public and thing is not bearingwatch.UserError:
            yield call(f"bw.{name}", thing)
        yield docstring(thing)
        for member, value in inspect.getmembers(
            thing, lambda one: inspect.isfunction(one) or isinstance(one, property)
        ):
            if not member.startswith("_") and value.__doc__:
                yield f"### `{name}.{member}`"
                if inspect.isfunction(value):
                    yield call(member, value)
                yield docstring(value)


def pages():
    """Return the text of each page, by its path."""
    writers = {"site-file.md": site_file, "commands.md": commands, "api.md": python_api}
    return {REFERENCE / name: "\n\n".join([NOTICE, *write()]) + "\n" for name, write in writers.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
