"""The examples on a page of the manual."""

import doctest
import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


def play_console(page, command):
    """Run each `$ clearing …` and `$ cat …` here, and return how many. Times and `...` match anything."""
    examples = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console")), re.M)
    for line, shown in examples:
        words, _, target = line.partition(" > ")
        program, *arguments = shlex.split(words)
        if program == "cat":
            printed = Path(arguments[0]).read_text("utf-8-sig")
        else:
            done = command(*arguments)
            assert done.code == 0, done.err
            printed = done.out
        if target:
            Path(target).write_text(printed, "utf-8")
        else:
            timeless = re.sub(r"(?<=in )[0-9.]+(?= s\.)| +\d+\.\d\d(?=  )", "...", shown)
            assert doctest.OutputChecker().check_output(timeless, printed, doctest.ELLIPSIS), printed
    return len(examples)


def play_python(page):
    """Run the `>>>` examples, and return how many."""
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, str(page), None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert not failed
    return attempted
