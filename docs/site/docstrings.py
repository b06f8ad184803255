"""A griffe extension: the "name: meaning" lines of a docstring become a Markdown list."""

import re

import griffe


def as_markdown(text, names):
    lines, in_list = [], False
    for line in text.splitlines():
        start, colon, meaning = line.partition(": ")
        if colon and set(start.split(", ")) <= names:
            arguments = ", ".join(f"**`{name}`**" for name in start.split(", "))
            lines += [""] * (not in_list) + [f"- {arguments}: {meaning}"]
            in_list = True
        elif re.match(r"Returns\b", line):
            lines += ["", line.replace("Returns", "**Returns**", 1)]
            in_list = False
        else:
            lines.append(line)
            in_list = in_list and bool(line)
    return "\n".join(lines)


class ArgumentLists(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        self.rewrite(func, {parameter.name for parameter in func.parameters})

    def on_class_members(self, *, cls, **_):
        self.rewrite(cls, set(cls.members))

    def rewrite(self, member, names):
        if member.docstring:
            member.docstring.value = as_markdown(member.docstring.value, names)
