"""The man page and the completions say what --help says."""

import re
import subprocess

import numpy as np
import pytest


def commands(cli):
    return re.findall(r"^  (\w+)  ", cli("--help").stdout.split("Commands:")[1], re.MULTILINE)


def flags(cli, command):
    return set(re.findall(r"^  (?:-\w,)?--([\w-]+)", cli(command, "--help").stdout, re.MULTILINE))


def complete(script, *words):
    call = f'{script}\nCOMP_WORDS=(proxlens "$@"); COMP_CWORD=$#; _proxlens; echo "${{COMPREPLY[@]}}"'
    return subprocess.run(["bash", "-c", call, "-", *words], capture_output=True, text=True).stdout.split()


@pytest.mark.parametrize("kind, before", [("man", "--"), ("fish", "-l "), ("zsh", '"--')])
def test_every_command_and_flag_is_there(cli, kind, before):
    text = cli("--generate", kind).stdout.replace("\\-", "-")
    assert {"deblur", "denoise", "blur"} <= set(commands(cli))
    for command in commands(cli):
        assert command in text
        assert all(before + flag in text for flag in flags(cli, command) - {"help"})


def test_bash_completes_commands_flags_and_choices(cli):
    script = cli("--generate", "bash").stdout
    assert complete(script, "de") == ["deblur", "denoise", "devices"]
    assert {word[2:] for word in complete(script, "deblur", "in.png", "--")} == flags(cli, "deblur")
    assert complete(script, "deblur", "--prior", "=", "tv") == ["tv", "tv-aniso"]
    assert complete(script, "deblur", "--psf", "") == []  # which leaves it to the names of files

    np.save("in.npy", np.zeros((4, 4)))
    for flag in ("--prior", "--solver", "--boundary", "--noise-model", "--inner-solver", "--depth"):
        refusal = cli("denoise", "in.npy", "-o", "out.tif", flag, "?", status=2).stderr
        assert set(complete(script, "denoise", flag, "")) == set(
            refusal.split("one of ")[1].strip().split(", ")
        )


def test_an_unknown_kind_is_a_wrong_call(cli):
    assert "'pdf' is not one of" in cli("--generate", "pdf", status=2).stderr
