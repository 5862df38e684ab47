"""Studies of format version 1, and the list of limits that may give way."""

import math

import pytest
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.cli import app
from tests.towns import town

OLD = "format_version = 1\n[economics]\nsubsidy = 0.25\n"
ALL_SOFT = ("velocity_by_dn", "max_consumer_dp_bar", "min_main_dn", "pressure_reserve_share")


def study_in(tmp_path, text, **more):
    (tmp_path / "study.toml").write_text(text, "utf-8")
    return dhs.Study.from_toml(tmp_path / "study.toml", **more)


def migrations(design):
    return (design.findings.kind == "study_migrated").sum()


def test_a_file_of_version_1_starts_from_the_old_defaults_and_one_without_from_the_new(tmp_path):
    subsidy = {"economics.subsidy": 0.25}
    assert study_in(tmp_path, OLD) == dhs.Study.preset("release-0.1").updated(subsidy)
    assert study_in(tmp_path, OLD).sizing.baseline_pa_per_m == 100
    assert study_in(tmp_path, OLD.partition("\n")[2]) == dhs.Study().updated(subsidy)
    assert study_in(tmp_path, OLD).with_new_defaults() == dhs.Study().updated(subsidy)


def test_a_preset_under_an_old_file_keeps_its_own_values(tmp_path):
    japan = dhs.Study.preset("japan-2019")
    assert study_in(tmp_path, OLD, base=japan) == japan.updated({"economics.subsidy": 0.25})


@pytest.mark.slow
def test_a_migrated_study_says_so_once_and_is_stored_as_version_2(tmp_path):
    old = study_in(tmp_path, OLD)
    net = dhs.build_network(*town(houses=4), old)
    first, second = dhs.size_network(net), dhs.size_network(net)

    assert (migrations(first), migrations(second)) == (1, 0)
    assert second.summary == first.summary
    assert set(first.segments.catalogue) == {"en253-series-2"}
    assert "format_version = 2" in old.to_toml()
    assert study_in(tmp_path, old.to_toml()) == old
    assert migrations(dhs.size_network(net, study_in(tmp_path, old.to_toml()))) == 0
    assert migrations(dhs.size_network(net, dhs.Study.preset("release-0.1"))) == 0


def test_init_takes_an_old_study_to_the_new_defaults(tmp_path):
    (tmp_path / "old.toml").write_text(OLD + "[sizing]\nbaseline_pa_per_m = 150\n", "utf-8")
    args = ["init", str(tmp_path / "new.toml"), "--study", str(tmp_path / "old.toml")]
    assert CliRunner().invoke(app, [*args, "--new-defaults"]).exit_code == 0
    own = {"economics.subsidy": 0.25, "sizing.baseline_pa_per_m": 150}
    assert dhs.Study.from_toml(tmp_path / "new.toml") == dhs.Study().updated(own)


def test_a_limit_that_is_edited_in_a_new_study_file_is_hard(tmp_path):
    text = CliRunner().invoke(app, ["init", "-"]).stdout
    assert study_in(tmp_path, text).limits.soft == ALL_SOFT
    edited = study_in(tmp_path, text.replace("# min_main_dn = 25", "min_main_dn = 32"))
    assert edited.limits.min_main_dn == 32
    assert set(ALL_SOFT) - set(edited.limits.soft) == {"min_main_dn"}


@pytest.mark.parametrize(("version", "remedy"), [(3, "Upgrade"), (0, "Put back"), ('"x"', "Put")])
def test_other_versions_are_refused(tmp_path, version, remedy):
    with pytest.raises(dhs.InputError, match=remedy):
        study_in(tmp_path, f"format_version = {version}")


def test_a_limit_that_is_set_leaves_the_soft_list_unless_that_is_given_too(tmp_path):
    stored = study_in(tmp_path, dhs.Study().to_toml())
    assert stored.limits.soft == ALL_SOFT
    for start in (dhs.Study(), stored):
        hard = start.updated({"limits.min_main_dn": 25}).updated({"limits.velocity_by_dn": {}})
        assert hard.limits.soft == ("max_consumer_dp_bar", "pressure_reserve_share")
        assert hard.limits.velocity_by_dn == {}
        both = start.updated({"limits.min_main_dn": 32, "limits.soft": ["limits.min_main_dn"]})
        assert both.limits.soft == ("min_main_dn",)


def test_no_limit_on_the_difference_survives_the_file(tmp_path):
    study = dhs.Study().updated({"limits.max_consumer_dp_bar": None})
    assert study_in(tmp_path, study.to_toml()).limits.max_consumer_dp_bar == math.inf
    with pytest.raises(dhs.InputError, match="max_consumer_dp_bar"):
        dhs.Study(limits={"max_consumer_dp_bar": math.nan})
