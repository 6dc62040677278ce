"""What the command line does for the families that read histories in a way of their own."""

from pytest import approx

RECOVERIES = "100000 50;\n110000 9;\n100100 5;\n001000 40;\n001100 8;\n001001 4;\n"


def test_a_family_knows_that_its_intervals_are_for_pairs(run, file):
    file(RECOVERIES, "ducks.inp")
    (yearly,) = run("fit ducks.inp recovery --json").json["models"]
    (halved,) = run("fit ducks.inp recovery --intervals 2,2,2 --json").json["models"]
    assert halved["estimates"][0]["estimate"] == approx(yearly["estimates"][0]["estimate"] ** 0.5)
    assert "3 live-dead pairs" in run("fit ducks.inp recovery --intervals 1,1", code=2).err


def test_describe_counts_pairs_or_suspects_them(run, file):
    file(RECOVERIES, "ducks.inp")
    facts = run("describe ducks.inp --live-dead --json").json
    assert (facts["occasions"], facts["animals"], facts["found_dead"]) == (3, 116, 26)
    assert "give --live-dead" in run("describe ducks.inp").err


def test_a_2_is_a_state_to_the_multistate_family_alone(run, file):
    file("102 9;\n110 12;\n100 20;\n112 4;\n011 3;\n", "sites.inp")
    assert "read as removed" in run("fit sites.inp cjs").err
    result = run("fit sites.inp multistate 'S(0.8) p(0.5) psi(.)' --json")
    assert "removed" not in result.err
    assert {row.get("state") for row in result.json["models"][0]["estimates"]} == {None, "1", "2"}


def test_check_gives_the_multistate_tests(run, reference):
    summary = run(f"check '{reference / 'geese.inp'}' multistate --replicates 0 --json").json
    assert [row["df"] for row in summary["contingency_tests"]["summary"]] == [
        12,
        119,
        20,
        27,
        19,
        197,
    ]


def test_names_from_program_mark_get_advice(run, file):
    file("ch\n101\n110\n")
    assert "write p(b)" in run("fit data.csv closed 'p(.) c(.)'", code=2).err
    assert "Use jolly-seber" in run("fit data.csv popan", code=2).err
