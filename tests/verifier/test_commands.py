import json
import re
from pathlib import Path

import pytest

RING = {"agents": [{"id": agent, "wants": [want]} for agent, want in zip("abcd", "bcda", strict=True)]}
POOL = """\
# NUMBER ALTERNATIVES: 4
# NUMBER EDGES: 4
# ALTERNATIVE NAME 1: Pair 1
# ALTERNATIVE NAME 2: Pair 2
# ALTERNATIVE NAME 3: Pair 3
# ALTERNATIVE NAME 4: Alturist 4
1,2,1.0
2,1,1.0
4,3,1.0
3,4,0.0
"""


def codes(notices):
    return [notice["code"] for notice in notices]


def test_the_exit_code_tells_the_verdict(command):
    ring = {"cycles": [list("adcb")]}
    assert command("verify", RING, ring, "-L", 4).code == 0
    assert command("verify", RING, ring).code == 1
    assert command("verify", RING, {"cycle": []}).code == 2
    undecided = command("verify", RING, ring, "-L", 4, "--time-limit", 1e-9)
    assert undecided.code == 3 and undecided.out.splitlines()[-1].startswith("Undecided")


def test_where_the_file_has_only_a_default_the_results_cap_is_used_and_named(command):
    result = command("solve", RING, "-L", 4, "--json").out
    run = command("verify", RING, "-", stdin=result)
    assert run.code == 0 and "the result's is used: 4" in run.out


@pytest.mark.parametrize("cap", ["2", "4", "none"])
def test_where_the_file_states_another_cap_the_flag_is_named_and_settles_it(command, cap):
    market = RING | {"max_cycle_length": 3}
    result = command("solve", market, "-L", cap, "--json").json
    run = command("verify", market, result)
    assert run.code == 1 and f"pass -L {cap}" in run.out
    assert command("verify", market, result, "-L", cap).code == 0


def test_a_flag_wins_even_if_it_names_the_default(command):
    result = command("solve", RING, "-L", 4, "--json").json
    verdict = command("verify", RING, result, "-L", 3, "--json").json
    assert (verdict["max_cycle_length"], codes(verdict["faults"])) == (3, ["over_cap"])
    assert "cap_from_flag" in codes(verdict["warnings"])


def test_a_pool_cleared_with_another_method_verifies(command):
    Path("pool.wmd").write_text(POOL)
    result = command("solve", "pool.wmd", "--method", "pca", "--json").json
    run = command("verify", "pool.wmd", result, "--json")
    assert (run.code, run.json["max_chain_length"]) == (0, 0)
    assert codes(run.json["warnings"]) == ["cap_from_result", "other_snapshot"]
    with_chains = command(
        "verify", "pool.wmd", result | {"guarantee": "l_efficient"}, "--max-chain-length", 1
    )
    assert with_chains.code == 1 and "chain Alturist 4 -> Pair 3" in with_chains.out


def test_the_cap_of_another_format_is_only_a_default(command):
    Path("wants.txt").write_text("(u) A : B\n(v) B : C\n(w) C : A\n")
    assert command("verify", "wants.txt", command("solve", "wants.txt", "-L", 2, "--json").json).code == 0


def test_blocking_cycles_do_not_change_the_exit_code(command):
    result = {"cycles": [], "guarantee": "individually_rational"}
    run = command("verify", RING, result, "-L", "none", "--stability")
    assert run.code == 0 and "a -> d -> c -> b -> a" in run.out


def test_names_stay_text_on_a_terminal(command):
    agents = [{"id": "\x1b[2J", "wants": ["b\nc"]}, {"id": "b\nc", "wants": ["\x1b[2J"]}]
    for run in (
        command("verify", {"agents": agents}, {"cycles": []}, "--stability"),
        command("explain", {"agents": agents}, {"cycles": []}, "b\nc"),
    ):
        assert "\x1b" not in run.out and r"b\nc" in run.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["verify", RING, "nowhere.json"], "nowhere.json: cannot be read"),
        (["verify", "-", "-"], "only one of"),
        (["verify", {"agents": [{"id": "a", "wants": ["z"]}]}, {"cycles": []}], "/agents/0/wants/0"),
        (["verify", RING, {"cycles": []}, "--time-limit", "nan"], "above 0"),
        (["verify", RING, {"cycles": []}, "-L", "0"], "--max-cycle-length"),
        (["explain", RING, {"cycles": []}, "A"], 'did you mean "a"'),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, arguments, words):
    run = command(*arguments)
    assert (run.code, run.out) == (2, "") and words in run.err


def test_an_invalid_allocation_is_not_explained(command):
    run = command("explain", RING, {"cycles": [["a", "b"]]}, "a")
    assert (run.code, run.out) == (1, "") and "accepts nothing" in run.err


def test_the_manual_shows_what_the_commands_print(command):
    page = (Path(__file__).parents[2] / "docs" / "checking.md").read_text()
    for name, content in re.findall(r"`(\S+\.json)`:\n\n```json\n(.*?)```", page, re.DOTALL):
        Path(name).write_text(json.dumps(json.loads(content)))
    sessions = re.findall(r"^\$ clearing ([^\n]*)\n(.*?)(?=^\$|^```)", page, re.DOTALL | re.MULTILINE)
    assert len(sessions) >= 3
    for line, expected in sessions:
        arguments, _, target = line.partition(" > ")
        printed = command(*arguments.split()).out
        if target:
            Path(target).write_text(printed)
        else:
            assert printed == expected, line


def test_an_explanation_as_json_stands_alone_on_stdout(command):
    run = command("explain", RING, {"cycles": [], "max_cycle_length": 2}, "a", "--json")
    (missed,) = run.json["missed"]
    assert (run.json["inclusion"], missed["item"], missed["cycle"]) == ("over_cap", "b", list("adcb"))
    assert "the result's is used: 2" in run.err
