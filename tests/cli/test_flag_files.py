import pytest

from openspiel_bandit.cli.arguments import expanded


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("--out=run  # first try", ["--out=run"]),
        ("--out run // first try", ["--out=run"]),
        ("--out = run", ["--out=run"]),
        ("--out=run#1", ["--out=run#1"]),
        ("--out='my # run' # quoted", ["--out=my # run"]),
        (r"--out=C:\my runs\a", [r"--out=C:\my runs\a"]),
        ("--contains=#1", ["--contains=#1"]),
        ("--contains=  # nothing", ["--contains="]),
        ("--resume # go on", ["--resume"]),
        ("--utility-bounds -1,1", ["--utility_bounds=-1,1"]),
        ("--game kuhn_poker(players=3) --seed=1 \\", ["--game=kuhn_poker(players=3)", "--seed=1"]),
        ("--game\nkuhn_poker", ["--game", "kuhn_poker"]),
    ],
)
def test_a_line_is_read_as_on_the_command_line(line, flags, tmp_path):
    (tmp_path / "flags").write_text(f"# A comment.\n{line}\n")
    assert list(expanded([f"--flagfile={tmp_path / 'flags'}"])) == flags
