"""The column titles of Ansys HFSS, such as `ang_deg(S(FloquetPort1:1,FloquetPort1:1)) [deg]`."""

import re

_PORT = r" *([\w-]{1,40})(?::(\d{1,3}))? *"
_TITLE = re.compile(
    rf"\b(?P<part>mag|db|db20|re|im|c?ang_deg(?:_val)?|c?ang_rad)\(St?\({_PORT}[,;]{_PORT}\)\)"
    r"(?: *\[(?P<unit>\w{0,8})\])?(?P<variation> *-(?: *\$?\w{1,40}='[^'\n]{0,40}'){1,20})?",
    re.I,
)


def with_plain_titles(text: str) -> str:
    """With titles such as S11_deg. A design variation in a title makes that column one state's.

    Cross-polarised terms, and those of a wave from the far port, keep their titles and go unread.
    """
    found = list(_TITLE.finditer(text))
    if not found:
        return text
    incident = min(title[4] for title in found)
    variations = list(dict.fromkeys(title["variation"] for title in found))

    def plain(title: re.Match[str]) -> str:
        out_port, out_mode, in_port, in_mode = title.group(2, 3, 4, 5)
        if in_port != incident or out_mode != in_mode:
            return title[0].replace(",", " ").replace(";", " ")
        part, unit = title["part"].lower(), (title["unit"] or "").lower()
        if "ang" in part:
            part = unit if unit in ("deg", "rad") else part.split("_")[1]
        name = "S11" if out_port == in_port else "S21"
        if len(variations) > 1:
            name = f"state{variations.index(title['variation'])}_{name}"
        return f"{name}_{part.removesuffix('20')}"

    return _TITLE.sub(plain, text)
