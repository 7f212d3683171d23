import numpy as np
import pytest
from typer.main import get_command

from helpers import blobs, cli, hide_views, write_rows
from mvfactor import InputError, load_views
from mvfactor.cli.app import app
from mvfactor.flags import FLAGS, on_command_line, worded_for_caller


def test_every_flag_of_an_analysis_is_known():
    commands = map(get_command(app).commands.get, ("cluster", "factorize", "predict"))
    options = (
        p
        for command in commands
        for p in command.params
        if p.name not in ("model", "inputs", "json")
    )
    assert {flag.lstrip("-") for p in options for flag in (*p.opts, *p.secondary_opts)} == FLAGS


@pytest.mark.parametrize(
    ("typed", "called"),
    [
        ("Keep them (--join inner), or not.", "Keep them (join='inner'), or not."),
        ("Pass --header or --no-header.", "Pass header=True or header=False."),
        (
            "--table picks others, as --table 'a b' does.",
            "tables= picks others, as tables='a b' does.",
        ),
        ("Pass --decimal , or --decimal .", "Pass decimal=',' or decimal='.'"),
        ("Pass --out DIR too; -k sets it.", "Pass out=DIR too; n_clusters= sets it."),
        ("Try --scale log+zscore, or else.", "Try scale='log+zscore', or else."),
        ("Pass --batch site.", "Pass batch='site'."),
        ("As in --survival TIME,dead=2; so", "As in survival='TIME,dead=2'; so"),
        ("Pass --side known=COLUMN.", "Pass side={'known': COLUMN}."),
        ("Use --id-column none.", "Use id_column='none'."),
    ],
)
def test_a_message_is_worded_for_its_caller(typed, called):
    assert worded_for_caller(typed) == called
    assert worded_for_caller(called) == called
    with on_command_line():
        assert worded_for_caller(typed) == typed


@pytest.mark.parametrize(
    "text", ["plink --recode A", "The column '--table'", "a--out.csv", "n-k - r"]
)
def test_what_only_looks_like_a_flag_stays(text):
    assert worded_for_caller(text) == text


def test_one_error_names_the_flag_or_the_keyword(here):
    write_rows("a.csv", [["id", "x"], ["s1", 1.5]])
    assert "--id-pattern is no" in cli("inspect", "a.csv", "--id-pattern", "(", status=2).stderr
    with pytest.raises(InputError, match=r"^id_pattern= is no"):
        load_views("a.csv", id_pattern="(")


def test_a_commands_other_processes_name_flags_too(here):
    np.savez("v.npz", *hide_views(blobs()[0], 0.2))
    flags = ["-k", 4, "--methods", "gmc,opmc", "--runs", 1, "--time-limit", 100, "--json"]
    assert "(--join inner)" in cli("compare", "v.npz", *flags).stdout
